// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/slot_layout.h"
#include "transmission.h"

namespace gr::pofdma::dsp {

/// Takes a transmission's prior as further pilots, to refine its gains and to measure its
/// noise in each block and on each tone.
///
/// Model: the residual y - h F mean is the gain's error times F mean, plus noise of power
/// v |h|^2 + N. The prior owes nothing to that same tone's noise, so it cannot confirm
/// itself. The gain's error is smooth over a few groups. N has one level, and bursts
/// above it, on one value, along one tone, or across one block.
///
/// Range: with no prior, a burst shows only if it is stronger than the user.
class data_aided_estimator
{
public:
    /// A burst on a tone is sought over this many blocks to each side.
    static constexpr int reach = 3;
    /// The level leaves the pilots' only for that many standard deviations.
    static constexpr float level_sigmas = 2;
    /// The pilots' gain counts as this many blocks, and each further group by `fading`
    /// less. These are chosen; in TDLC300 they matter little.
    static constexpr float pilot_weight = 8, fading = 0.7f;
    static constexpr int groups_apart = 4;

    explicit data_aided_estimator(const slot_layout& layout)
        : d_group(layout.group_payload())
    {
    }

    /// Returns whether it found bursts.
    bool measure_noise(transmission& t);
    void refine_gains(transmission& t);
    /// Once the symbols are certain: the gains' power over the noise's, both refitted,
    /// and divided by what the pilots showed.
    float snr_share(transmission& t);

private:
    void expect(transmission& t);
    void find_bursts(const transmission& t);

    int d_group;
    buffer<float> d_powers, d_expected, d_ratios, d_factors, d_weights;
    buffer<cfloat> d_sums;
};

} // namespace gr::pofdma::dsp
