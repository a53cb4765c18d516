// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/clean/cleaner.h"
#include "pilot_fit.h"

namespace gr::pofdma::dsp {

/// Follows the frequency offset of each antenna's own oscillator, and takes it out of the
/// samples, so that all later steps find a user at one offset.
///
/// Model: an oscillator turns all users at its antenna alike. Each user's turn there is
/// compared with that at the best antenna, within the preamble and then from pilot to
/// pilot. Fading turns a user too, but not all alike, and it also lowers the correlation.
///
/// Range: half a turn a block from the offsets that it starts with; see offset_search.
class antenna_offsets
{
public:
    /// An error counts from this many standard deviations.
    static constexpr float sigmas = 4;
    /// A user counts at an antenna if its squared correlation, times the number of
    /// products, passes this. Noise does by e^-6.
    static constexpr float chance = 6;
    /// Antennas that are closer, in turns from pilot to pilot, are taken to share one
    /// oscillator. Slow fading feigns that much, and to follow it would spoil the null on
    /// an interferer. branch_combiner follows it at no cost.
    static constexpr double least_turn = 0.04;
    /// Noise can hide that a user fades. So antennas that have shared an oscillator part
    /// on the pilots' word only if this share of the lost correlation is taken for fading
    /// too.
    static constexpr float hidden_fading = 0.4f;
    /// One fading user hides small errors, so earlier preambles count too, each by this
    /// share of the next. Slow fading is alike in all, so they prove only larger errors.
    static constexpr float memory = 0.9f;
    static constexpr double least_recalled_turn = 0.02;
    /// An error under this many turns in a slot is not worth another separation.
    static constexpr double tolerance = 0.02;
    /// After a step of this many turns a block, the true offset may be an alias on the
    /// other side. That is taken if the antenna has become less clear.
    static constexpr double least_alias_step = 0.25;
    /// Above this SNR, users that do not seem to move show that nothing is amiss.
    static constexpr float telling_snr = 10;

    explicit antenna_offsets(const tone_grid& grid);

    /// In subcarriers, on top of the users' offsets.
    const antenna_values& offsets() const { return d_offsets; }
    void restart(const antenna_values& offsets);
    void next_slot() { d_earlier = d_now; }
    /// Takes them out of a newly selected span. Each antenna's DC stays as it is.
    void remove(cleaner& span, int64_t start, int antenna, cfloat dc);
    /// Corrects them from a fit of that span, and the span too. Returns whether it did.
    bool update(const pilot_fit& fit, cleaner& span);

private:
    /// How far a user turns over a lag, and the variance of that in squared radians.
    struct reading {
        cfloat turn;
        float variance = HUGE_VALF;
    };
    /// The users' differences in turn between two antennas: the sum of their phasors,
    /// each over its variance, and the sum of those weights.
    struct comparison {
        cfloat sum;
        float weight = 0;
    };
    using comparisons = std::array<std::array<comparison, max_antennas>, max_antennas>;
    /// A large step in this slot: the antenna's clarity before it, and the step to the
    /// alias.
    struct trial {
        float clarity = 0;
        double step = 0;
    };
    enum lag { next_block, next_pilot };

    void correlate_gains(const pilot_gains& gains, lag which);
    int read_turns(const pilot_fit& fit);
    comparison compare(int antenna, int best, lag which, float doubt = 0) const;
    std::optional<double> error(comparison found, lag which, double expected = 0) const;
    double rough_error(int antenna, int best);
    double step_of(int antenna, int best);
    void turn_back(cleaner& span, int antenna, double offset);
    int blocks_of(lag which) const
    {
        return which == next_block ? 1 : d_grid.layout.group_blocks();
    }

    const tone_grid& d_grid;
    antenna_values d_offsets = {};
    int64_t d_start = 0;
    cfloat d_dc[max_antennas];
    /// The sum of the users' squared correlations from pilot to pilot.
    float d_clarity[max_antennas] = {};
    /// Of the preambles since the last correction: without this slot, and with it.
    comparisons d_earlier, d_now;
    trial d_trials[max_antennas];
    /// One antenna's sums for each user, and the readings as [lag][antenna][user].
    buffer<cfloat> d_products;
    buffer<float> d_energies;
    std::vector<reading> d_readings[2];
    buffer<cfloat> d_ramp;
};

} // namespace gr::pofdma::dsp
