// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/team.h"
#include "steady_combiner.h"
#include "wiener_estimator.h"

namespace gr::pofdma::dsp {

/// Runs wiener_estimator on each comb that has one user, combines the branches by maximum
/// ratio with weights that follow the channel, and reports what it found.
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

    branch_combiner(const tone_grid& grid, team& members);

    /// Takes a slot's stacked matrices and the noise of its bursts, and changes both.
    /// `mixing` turns their beams back into the input, over report.level. Writes a row of
    /// N for each block, and all that the report says of the channel.
    void operator()(cfloat* blocks, burst_meter& bursts, const pilot_fit& fit,
                    const whitener::matrix& mixing, cfloat* tones, slot_report& report);
    /// The mean power of the noise that the antennas share, over report.level squared.
    float shared_noise() const { return d_shared_noise; }

private:
    struct tools {
        tools(const slot_layout& layout, int antennas) : estimator(layout, antennas) {}

        wiener_estimator estimator;
        shared_tones comb;
        buffer<cfloat> mean;
        buffer<float> power;
    };
    /// What is found on one comb.
    struct finding {
        std::shared_ptr<const branch_map> map;
        /// Whether the gains are held through each group.
        bool held = false;
        /// [row][branch][tone], and what they give over the noise amplitude: [row][tone].
        buffer<cfloat> weights;
        buffer<float> gains;
        /// For each antenna, and for each beam.
        double snrs[max_antennas], beam_noise[max_antennas];
        whitener residuals;
    };

    void estimate(const cfloat* blocks, burst_meter& bursts, const pilot_fit& fit,
                  slot_report& report);
    void measure(tools& own, int user, slot_report& report);
    void weigh(const shared_tones& t, int user, slot_report& report);
    void combine(const cfloat* blocks, const pilot_fit& fit, cfloat* tones,
                 slot_report& report);

    const tone_grid& d_grid;
    shared_work<tools> d_work;
    branch_adder d_adder;
    std::vector<finding> d_found;
    std::vector<int> d_active;
    whitener d_whitener;
    whitener::matrix d_mixing;
    float d_shared_noise = 0;
    buffer<float> d_gains;
};

} // namespace gr::pofdma::dsp
