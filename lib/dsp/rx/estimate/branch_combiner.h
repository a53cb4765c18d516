// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "combiner.h"
#include "steady_combiner.h"
#include "wiener_estimator.h"

namespace gr::pofdma::dsp {

/// Runs wiener_estimator and the combiner on each comb that has one user, so that the
/// weights are new in every block, and reports what they found.
///
/// Model: if what the estimates leave of the pilots is correlated between antennas, it is
/// whitened first. That makes this the interference-rejecting combiner.
///
/// Range: that of wiener_estimator and whitener. An interferer must come from the same
/// direction throughout the band and the slot.
class branch_combiner
{
public:
    /// Both are as in steady_combiner.
    static constexpr double least_correlation = steady_combiner::least_correlation,
                            least_snr = steady_combiner::least_antenna_snr;

    explicit branch_combiner(const tone_grid& grid);

    /// Takes a slot's stacked matrices and the noise of its bursts, and changes both.
    /// `mixing` turns their beams back into the input, over report.level. Writes a row of
    /// N for each block, and all that the report says of the channel.
    void operator()(cfloat* blocks, burst_meter& bursts, const pilot_fit& fit,
                    const whitener::matrix& mixing, cfloat* tones, slot_report& report);
    /// The mean power of the noise that the antennas share, over report.level squared.
    float shared_noise() const { return d_shared_noise; }

private:
    void combine_users(const cfloat* blocks, burst_meter& bursts, const pilot_fit& fit,
                       cfloat* tones, slot_report& report);
    void measure(int user, slot_report& report);
    void combine(int user, cfloat* tones, slot_report& report);

    const tone_grid& d_grid;
    wiener_estimator d_estimator;
    combiner d_combiner;
    std::vector<std::shared_ptr<const branch_map>> d_maps;
    shared_tones d_comb;
    whitener d_whitener;
    whitener::matrix d_mixing;
    /// Sums over the users, for each antenna and then for each beam.
    double d_snrs[max_antennas] = {}, d_beam_noise[max_antennas] = {};
    float d_shared_noise = 0;
    buffer<cfloat> d_tones, d_gains, d_mean;
    buffer<float> d_power, d_scale;
};

} // namespace gr::pofdma::dsp
