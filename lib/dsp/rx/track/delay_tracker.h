// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_meter.h"

namespace gr::pofdma::dsp {

/// Follows each user's delay from slot to slot, in samples before oversampling.
///
/// Model: a Kalman filter. A delay grows by pilot_fit's drift, and by a random walk. It
/// is observed by delay_meter's coarse reading, and the fine one sharpens the result.
///
/// Range: that of delay_meter. A large jump of one user, or a small one of all, is
/// followed at once.
class delay_tracker
{
public:
    /// An error of four standard deviations is a jump: by chance once in 16,000 slots.
    static constexpr float jump_squared = 16;
    /// The walk's variance in a slot, chosen: a seventh of a sample for a user that is
    /// heard, and a whole one for a silent user, which may be changing its timing.
    static constexpr float least_growth = 0.02f, silent_growth = 1;
    /// The fine reading is used once its period is five standard deviations. The wrong
    /// multiple is then taken at most once in 80 times.
    static constexpr float unambiguous_squared = 25;
    /// A user counts as this many standard deviations nearer to the middle, so that
    /// uncertain ones do not set the extremes. It is about the largest of ten normal
    /// draws.
    static constexpr float extreme_sigmas = 1.5f;
    /// Below this mean SNR, chosen as 13 dB, the centre leans from the extreme users to
    /// the mean. A mistimed grid gives wild readings, and in strong noise a user that
    /// juts out of the prefix loses little.
    static constexpr float clean_snr = 20;
    /// A delay is settled under this variance, at which M = 4 has its fine reading. A
    /// squared error then is unexpected at the first of these multiples of its variance,
    /// and one of all users at the second: by chance once in 1,000 and in 80 slots.
    static constexpr float settled_variance = 0.6f, own_surprise = 11,
                           common_surprise = 6.25f;

    explicit delay_tracker(const tone_grid& grid);

    void forget();
    bool is_settled(const user_fits& fits) const;
    /// Whether readings show no sign of a jump.
    bool expects(const std::vector<delay_reading>& readings) const;
    void update(const std::vector<delay_reading>& readings,
                const std::vector<user_fit>& fits);

    float delay(int user) const { return d_users[user].best; }
    /// Midway between the earliest and the latest user of this slot, where the grid
    /// belongs.
    float centre() const { return d_centre; }
    float centre_variance() const { return d_centre_variance; }
    /// How much later the users will be in the next slot.
    float drift() const { return d_drift; }

    /// Goes on to the next slot, whose start is moved by `shift`.
    void next_slot(float shift);

private:
    struct state {
        float delay = 0, variance = HUGE_VALF;
        /// What each of the two grows by in a slot.
        float drift = 0, growth = 0;
        /// The delay, made exact by the phase slope where that can be done.
        float best = 0;
    };

    /// The users' mean error, and its variance.
    std::pair<float, float>
    common_error(const std::vector<delay_reading>& readings) const;
    static void correct(state& user, const delay_reading& reading);

    float d_slot_blocks;
    std::vector<state> d_users;
    float d_centre = 0, d_centre_variance = 0, d_drift = 0;
};

} // namespace gr::pofdma::dsp
