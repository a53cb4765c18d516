// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/ldpc_encoder.h"
#include "dsp/frame/block_header.h"
#include "dsp/rx/loop/turbo_loop.h"

#include <list>

namespace gr::pofdma::dsp {

/// Collects the soft values of every user's transport block in frame version 2, slot by
/// slot, and decodes it.
///
/// A slot that is missed leaves a gap, which the code may bridge. What was received of a
/// failed block is kept, and added to when that block comes again with another redundancy
/// version than 0 (incremental redundancy).
class block_decoder final : public soft_code
{
public:
    /// A user's failed block is kept until its id comes again. All users' together
    /// have at most this many bytes, and the oldest go first. The soft values of a byte
    /// take 16 bytes over the code rate.
    static constexpr int most_kept_bytes = 1 << 20;

    explicit block_decoder(int users) : d_users(users) {}

    /// The header with which the user's unfinished block began, or null.
    const block_header* open(int user) const
    {
        return d_users[user].open ? &d_users[user].header : nullptr;
    }
    /// Opens a block, with any of its parts.
    void begin(const block_header& header);
    /// Adds a slot's n ratios, which it changes. Without `part` it is taken as the next.
    /// Returns where among the transmission's coded bits they begin.
    int add(int user, std::optional<int> part, float* ratios, int n);
    bool is_complete(int user) const
    {
        return d_users[user].bits >= d_users[user].header.needed_bits();
    }
    /// Closes the block, complete or not, and returns whether its CRC holds. Until the
    /// next call, that block is the one that the soft_code's methods work on.
    bool close(int user);
    /// Keeps it for a retransmission to add to.
    void keep_failed();
    /// Of the block decoded last.
    const std::vector<uint8_t>& bytes() const { return d_bytes; }
    /// Closes it unread.
    void drop(int user) { d_users[user].open = false; }

    double needed_bits() const override;
    void replace(const codeword_part& part, const buffer<float>& ratios) override;
    bool decode() override;
    void advise(codeword_part& part) override;
    bool write_sent(int first_bit, uint8_t* bits, int n) override;

private:
    struct reception {
        block_header header;
        ldpc_soft_buffer soft;
    };
    struct user_state : reception {
        bool open = false;
        int bits = 0, next_part = 0;
        /// How many of `d_kept` are this user's.
        int kept = 0;
    };
    using kept_list = std::list<reception>;

    void forget(kept_list::iterator kept);
    void add(user_state& own, int first_bit, float* ratios, int n);

    std::vector<user_state> d_users;
    kept_list d_kept;
    int d_kept_bytes = 0;
    ldpc_decoder d_decoder;
    ldpc_encoder d_encoder;
    user_state* d_closed = nullptr;
    std::vector<uint8_t> d_bytes;
    std::vector<int16_t> d_extrinsic;
    buffer<float> d_ratios;
};

} // namespace gr::pofdma::dsp
