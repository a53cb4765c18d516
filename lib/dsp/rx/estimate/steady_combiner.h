// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "branch_adder.h"
#include "dsp/rx/slot_report.h"
#include "dsp/rx/track/pilot_fit.h"

namespace gr::pofdma::dsp {

/// Combines the branches of each subcarrier, its images at all antennas, with one weight
/// each for the whole slot. It is the quick way, beside branch_combiner.
///
/// Model: maximum-ratio combining by pilot_fit's mean gains. An antenna has one noise
/// power, and shares none of it with the others. A user's subcarriers come out with equal
/// noise, the antennas' mean power, and the phase of the best antenna's image nearest DC.
///
/// Range: what suits() accepts.
class steady_combiner
{
public:
    /// The user_fit::change up to which one antenna's channels are slow. For the moving
    /// users' mean it is that of slot_estimator's half a turn in a slot, or of noise at
    /// -16 dB. One user's may be as large as a straight line through zero makes it.
    static constexpr float slow_on_average = 0.025f, slow_for_one = 0.15f;
    /// Antennas fade apart, so fixed weights lose 0.1 dB at this share of those changes.
    static constexpr float share_for_antennas = 0.1f;
    /// The SNRs at each antenna that the weakest user and the typical one need: 3 and 8
    /// dB. There, gains that are not smoothed over frequency cost 0.5 and 0.3 dB.
    static constexpr float least_snr = 2, least_typical_snr = 6.3f;
    /// With a smaller squared correlation of the noise, whitening would gain under 0.1
    /// dB.
    static constexpr double least_correlation = 0.02;
    /// An antenna's noise counts as at least this share of its input, and its SNR as -30
    /// dB.
    static constexpr float least_noise = 1e-6f, least_antenna_snr = 1e-3f;

    explicit steady_combiner(const tone_grid& grid);

    /// Whether the slot's users are strong and slow, and the antennas' noise independent.
    bool suits(pilot_fit& fit);
    /// For such a slot's stacked matrices. `levels` are the antennas', over report.level.
    /// Writes a row of N for each block, and with several antennas their SNRs.
    void operator()(const cfloat* blocks, const pilot_fit& fit, const float* levels,
                    cfloat* tones, slot_report& report);

private:
    void measure_antennas(const pilot_fit& fit, const float* levels, slot_report& report);
    void weigh(const pilot_fit& fit);

    const tone_grid& d_grid;
    branch_adder d_adder;
    whitener d_noise;
    /// One over each antenna's noise power, and the antenna with the best SNR.
    float d_trust[max_antennas] = {1};
    int d_best = 0;
    /// Each subcarrier's image nearest to DC.
    std::vector<int> d_principal;
    /// The gains without pilot_fit's weights.
    buffer<cfloat> d_gains;
    buffer<cfloat> d_factors;
    /// Each user's power by antenna, and what its output is multiplied by.
    buffer<float> d_powers, d_scales;
};

} // namespace gr::pofdma::dsp
