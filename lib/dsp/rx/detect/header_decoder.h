// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/viterbi.h"
#include "dsp/frame/block_header.h"
#include "dsp/frame/packet_format.h"
#include "soft_demapper.h"

#include <variant>

namespace gr::pofdma::dsp {

/// A header whose CRC holds, but that is of a later version than this one reads.
struct unknown_header {
};
/// Empty if it was damaged.
using any_header =
    std::variant<std::monostate, slot_header, block_header, unknown_header>;

/// Reads the headers of one slot together, with a user in each vector lane.
///
/// Where a header lies, and how it is precoded, follows from what it says. So each user's
/// is first tried as its latest one was, and then in every other form and precoder.
class header_decoder
{
public:
    /// The logarithm of how much likelier than random bits a header must be, if it names
    /// another user or version than expected. Random bits do that well, and pass the CRC,
    /// once in e^14 times. A good header at the lowest SNR of its data has about 50.
    static constexpr float needed_if_unexpected = 35;

    explicit header_decoder(const slot_layout& layout);

    /// Unless it is `thorough`, no other precoder is tried.
    void operator()(soft_demapper& slot, const std::vector<sender>& heard,
                    bool thorough = true);

    // These take the lane of one of `heard`.
    const any_header& header(int lane) const { return d_lanes[lane].header; }
    /// Who sent its latest good header, if that was of version 2.
    std::optional<int> block_sender(int lane) const;
    /// For a damaged header of version 1; see rescue_header().
    std::optional<slot_header> rescue(int lane, const slot_header& latest) const;

private:
    struct trial {
        int form;
        precoding precoder;
        bool operator==(const trial& other) const
        {
            return form == other.form && precoder == other.precoder;
        }
    };
    static constexpr int most_bits = 2 * (8 * sizeof(block_header::bytes) + tail_bits);
    struct lane_state {
        /// Of the latest good header. Nobody before the first.
        trial latest;
        std::optional<int> user;
        any_header header;
        trial tried;
        /// Descrambled, for version 1 and for version 2.
        float ratios[2][most_bits];
        int8_t soft[most_bits];
        block_header::bytes bytes;
    };

    bool is_possible(const sender& from, trial way) const;
    void queue(soft_demapper& slot, const sender& from, trial way);
    any_header unpack(const sender& from) const;
    float evidence(const lane_state& own) const;
    void decode_queued();

    slot_layout d_layout;
    int d_users;
    std::vector<trial> d_trials;
    std::vector<lane_state> d_lanes;
    std::vector<const sender*> d_queued, d_unread;
    viterbi d_viterbi;
};

} // namespace gr::pofdma::dsp
