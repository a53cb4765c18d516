// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/tone_grid.h"

namespace gr::pofdma::dsp {

/// Measures each slot's DC offset.
///
/// Model: DC is steady but for jumps. User 0 has a tone on DC, whose data leave a small
/// mean in any one slot. So a Kalman filter averages the slots' means, and nothing is
/// removed unless it stands well clear of their scatter.
///
/// Range: from 30 dB under a full band to 30 dB above it. A jump is followed in one slot.
class dc_tracker
{
public:
    /// The scrambler repeats after this many packets, so a longer average may gain
    /// nothing.
    static constexpr double slots_averaged = 16;
    /// Tells DC, and a jump in it, from chance: a squared magnitude passes this multiple
    /// of its variance by e^-9, once in 8,000 times.
    static constexpr double threshold = 9;

    explicit dc_tracker(const tone_grid& grid) : d_grid(grid) {}

    /// Takes the mean of each block's window. May be repeated for one slot.
    void measure(const cfloat* means);
    void next_slot() { d_earlier = d_now; }
    void forget() { d_earlier = d_now = {}; }

    cfloat dc() const;

private:
    struct estimate {
        std::complex<double> mean;
        double variance = HUGE_VAL;
    };

    const tone_grid& d_grid;
    estimate d_earlier, d_now;
};

} // namespace gr::pofdma::dsp
