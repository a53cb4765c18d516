// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pilot_gains.h"
#include "user_fit.h"

namespace gr::pofdma::dsp {

/// Measures each user's frequency offset and clock drift.
///
/// Model: a steady channel that turns from block to block, by the same angle on all tones
/// for an offset, and in proportion to frequency for a drift. The turn is measured over
/// ever longer lags. Each is more exact, and the one before resolves its ambiguity. A
/// channel that moves fast has no one turn, so there the short lags are averaged over
/// slots, and the long ones left out.
///
/// Range: an offset within N / (2 (N + prefix)) subcarriers of the one expected, which is
/// half a turn a block. Clock errors to 200 ppm, which the straight-line fit reads up to
/// 5% low. With M = 16, the ambiguity is resolved from about 2 dB.
class turn_fit
{
public:
    /// The lag grows by this from step to step. An error under a tenth of a turn is then
    /// still unambiguous at the next.
    static constexpr int lag_growth = 5;
    /// The prior's standard deviation: two crystals of 50 ppm that err in opposite ways.
    static constexpr float usual_clock_error = 100e-6f;
    /// Noise is a difference of energies, and is trusted down to this. Chosen.
    static constexpr float max_drift_snr = 1000;
    /// A channel is fast if its correlation from pilot to pilot is this much lower than
    /// within the preamble: three standard deviations at 0 dB. Then that many slots are
    /// averaged.
    static constexpr float fast_decay = 0.25f, slots_averaged = 8;
    /// An offset that has moved this far, in subcarriers, has jumped. No fade does that.
    static constexpr float jump = 0.15f;
    /// A preamble is passed over if this share of its energy is more than the pilots
    /// have, and its correlation is this much lower than in the slot before.
    static constexpr float least_foreign = 0.12f;

    /// It reads `gains`, and corrects the offsets and drifts of `users`.
    turn_fit(const tone_grid& grid, const pilot_gains& gains, user_fits& users);

    void operator()();
    void next_slot();
    void forget();

    /// What the users' offsets and drifts multiply each element by over `lag` blocks.
    void predict(int lag, cfloat* rotation);
    /// The correlation of a user's gains from pilot to pilot.
    float correlation(int user) const { return d_between[user]; }

private:
    /// A user's sums of products at one lag, plain and times frequency, over its power.
    struct lag_sums {
        cfloat plain, linear;
    };
    /// Those of the preamble and of neighbouring pilots, as means over `slots` slots.
    struct memory {
        lag_sums lags[2];
        float slots = 0;
    };

    void refine(int first, int pairs, int stride);
    void recall(int user, int which, int lag, float scale);
    void refine_drift(int user, int pairs, int lag);

    const tone_grid& d_grid;
    const pilot_gains& d_gains;
    user_fits& d_users;
    double d_turns_per_subcarrier;
    std::vector<float> d_user_turns, d_user_drifts;
    /// Each user's correlation within the preamble, and from pilot to pilot.
    std::vector<float> d_within, d_between;
    std::vector<memory> d_earlier, d_now;
    buffer<float> d_turns;
    buffer<cfloat> d_rotation;
    /// Values for each element, and their sums for each user.
    buffer<cfloat> d_terms[2], d_sums[2];
};

} // namespace gr::pofdma::dsp
