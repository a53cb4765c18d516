// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/shared_tones.h"

namespace gr::pofdma::dsp {

/// Combines the branches of each tone, and leaves every user as if it were alone on one
/// branch, with a real gain and a noise power of 1.
///
/// Model: what is believed of the other users is subtracted, and the MMSE filter rejects
/// the doubt that is left of them. For one user, that is maximum-ratio combining.
///
/// Range: 16 users. While others are in doubt, the SNR ends at 35 dB.
class combiner
{
public:
    /// Single precision needs the noise to be this share of the power that is in doubt.
    static constexpr float least_noise = 3e-4f;

    /// Where a user's result goes, as [block][tone], or null if it is not wanted.
    struct output {
        cfloat *tones, *gains;
    };

    explicit combiner(const slot_layout& layout);

    /// Takes an output for each user, and writes the payload blocks.
    void operator()(const shared_tones& t, const output* outputs);

private:
    void add_branches(const shared_tones& t, output out);
    void separate(const shared_tones& t, int row, const output* outputs);

    std::vector<int> d_payload_index;
    /// Each user's turn in each block: [block][user].
    buffer<cfloat> d_turns;
};

/// Writes those turns.
void write_turns(const shared_tones& t, buffer<cfloat>& turns);

} // namespace gr::pofdma::dsp
