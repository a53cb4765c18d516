// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/slot_layout.h"
#include "dsp/waveform/gmsk.h"

#include <optional>

namespace gr::pofdma::dsp {

/// Makes the equalizer after it widely linear, for a user that sends GMSK.
///
/// Model: pi/2-BPSK is real on alternating axes, so its DFT has A[k] = j conj(A[M/2 -
/// k]). Each value thus arrives twice, and where the pulse is weak for one copy it is
/// strong for the other. Adding both by maximum ratio leaves an almost flat channel.
///
/// For tones as the front gives them, it also takes out the user's carrier, and the
/// pilots' uneven levels that the gains hold. A gain that was measured on a weak pilot
/// counts for less.
class mirror_combiner
{
public:
    /// All of the noise then lies on the symbol's own axis. A demapper expects half
    /// there.
    static constexpr float sinr_share = 0.5f;

    explicit mirror_combiner(const slot_layout& layout);

    /// Both work in place on one user's subcarriers, and keep the noise power at 1.
    void combine_gains(allocation combs, cfloat* gains, bool from_front);
    /// For the block at that place in the slot, with the latest gains.
    void combine_tones(int block, cfloat* tones);

private:
    int mirror(int k) const
    {
        const int half = int(d_weights.size()) / 2;
        return k <= half ? half - k : 3 * half - k;
    }

    waveform d_wf;
    /// The variance of a measured gain.
    float d_uncertainty;
    std::optional<gmsk_carrier> d_carrier;
    buffer<cfloat> d_weights, d_matched;
    buffer<float> d_powers;
};

} // namespace gr::pofdma::dsp
