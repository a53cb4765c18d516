// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "doppler_search.h"
#include "dsp/base/team.h"
#include "turn_fit.h"

namespace gr::pofdma::dsp {

/// Finds and holds the users that are too weak for turn_fit and user_detector.
///
/// Model: doppler_search says how likely each is, and at which offset. That evidence adds
/// up from slot to slot (Page's test), so a user heard lately needs less of it. Its
/// offset is looked for near the last one, and its drift is averaged by a Kalman filter.
///
/// Range: with version 1's slot, a steady user is held in 19 slots of 20 at -6 dB with M
/// = 16, and at -5 dB with M = 4.
class faint_tracker
{
public:
    /// A user is weak under this sum of SNRs over its preamble, which is 5 dB by default.
    static constexpr float weak_energy = 400;
    /// The evidence that a user needs. Measured on noise, it comes in one slot of a
    /// million.
    static constexpr float needed = 9;
    /// Earlier slots supply up to the first of these, and the second after a strong one,
    /// whose absence is plain. One slot takes away at most the third. All are chosen.
    static constexpr float most_belief = 7, belief_if_strong = 1, most_doubt = 3;
    /// What the preamble may add, since it may be a neighbour's.
    static constexpr float preamble_say = 4;
    /// turn_fit's drift is used from this SNR on.
    static constexpr float drift_snr = 1;
    /// Standard deviations, chosen: a clock's change from slot to slot, and the drift
    /// that fading echoes feign.
    static constexpr float clock_wander = 1e-6f, feigned_error = 20e-6f;

    static float evidence_of(const doppler_match& match)
    {
        return std::min(match.likelihood, match.evidence + preamble_say);
    }

    /// It reads `gains`, and writes to `users`.
    faint_tracker(const tone_grid& grid, const pilot_gains& gains, user_fits& users,
                  team& members);

    /// Sets the offset and drift of each weak user that it finds, within half a turn a
    /// block of the expected offset. Returns whether there was any.
    bool correct_turns(const std::vector<double>& expected);
    /// Marks those users as active, with their SNR.
    void add_users();
    void next_slot() { d_earlier = d_now; }
    void forget();

private:
    struct memory {
        float belief = 0;
        /// The offset is a mean over that many slots.
        double offset = 0;
        float slots = 0;
        float drift = 0, drift_variance = HUGE_VALF;
    };
    struct finding {
        float snr, evidence;
    };
    struct tools {
        explicit tools(const tone_grid& grid) : taps(grid), search(grid) {}

        tap_finder taps;
        doppler_search search;
    };

    std::optional<finding> look_for(tools& own, int user, double expected);
    void follow_drift(int user, tap_finder::drift_reading reading, bool fading);
    float variance_of(float clock_error) const;

    const tone_grid& d_grid;
    const pilot_gains& d_gains;
    user_fits& d_users;
    shared_work<tools> d_work;
    std::vector<memory> d_earlier, d_now;
    std::vector<int> d_weak;
    std::vector<std::optional<finding>> d_found;
};

} // namespace gr::pofdma::dsp
