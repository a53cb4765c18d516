// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_tracker.h"

namespace gr::pofdma::dsp {

delay_tracker::delay_tracker(const tone_grid& grid)
    : d_slot_blocks(float(grid.layout.blocks())), d_users(grid.users)
{
}

void delay_tracker::forget()
{
    std::fill(d_users.begin(), d_users.end(), state());
    d_centre = d_drift = 0;
}

std::pair<float, float>
delay_tracker::common_error(const std::vector<delay_reading>& readings) const
{
    float weights = 0, errors = 0;
    for (size_t i = 0; i < d_users.size(); ++i) {
        const float weight = 1 / (d_users[i].variance + readings[i].coarse_variance);
        weights += weight;
        errors += weight * (readings[i].coarse - d_users[i].delay);
    }
    return {weights > 0 ? errors / weights : 0, 1 / weights};
}

// Most must be. A faded user is not worth the time, unless it is as uncertain as a new
// one.
bool delay_tracker::is_settled(const user_fits& fits) const
{
    constexpr float as_if_new = 5 * settled_variance;
    int votes = 0;
    for (size_t i = 0; i < fits.size(); ++i) {
        if (!fits[i].active)
            continue;
        if (!(d_users[i].variance < as_if_new))
            return false;
        votes += d_users[i].variance < settled_variance ? 1 : -1;
    }
    return votes > 0;
}

bool delay_tracker::expects(const std::vector<delay_reading>& readings) const
{
    const auto [common, variance] = common_error(readings);
    return common * common < common_surprise * variance &&
           std::equal(readings.begin(), readings.end(), d_users.begin(),
                      [](const delay_reading& reading, const state& user) {
                          const float error = reading.coarse - user.delay;
                          return error * error <
                                 own_surprise * (user.variance + reading.coarse_variance);
                      });
}

void delay_tracker::correct(state& user, const delay_reading& reading)
{
    const float error = reading.coarse - user.delay;
    if (error * error > jump_squared * (user.variance + reading.coarse_variance))
        user.variance = HUGE_VALF;
    const float gain = 1 / (1 + reading.coarse_variance / user.variance);
    user.delay += gain * error;
    user.variance = gain * reading.coarse_variance;

    const bool unambiguous =
        unambiguous_squared * user.variance < reading.period * reading.period;
    const bool better = unambiguous && reading.fine_variance < user.variance;
    user.best = user.delay +
                (better ? std::remainder(reading.fine - user.delay, reading.period) : 0);
}

void delay_tracker::update(const std::vector<delay_reading>& readings,
                           const std::vector<user_fit>& fits)
{
    // A few dropped samples move all users, each by too little to notice.
    if (const auto [error, variance] = common_error(readings);
        error * error > jump_squared * variance)
        for (state& user : d_users) {
            user.delay += error;
            user.variance += variance;
        }
    float earliest = HUGE_VALF, latest = -HUGE_VALF, weights = 0, drifts = 0;
    float count = 0, snr = 0, certainty = 0, delays = 0;
    for (size_t i = 0; i < d_users.size(); ++i) {
        state& user = d_users[i];
        if (!std::isfinite(readings[i].coarse_variance))
            continue;
        correct(user, readings[i]);
        user.drift = fits[i].drift * d_slot_blocks;
        user.growth =
            fits[i].drift_variance * d_slot_blocks * d_slot_blocks + least_growth;
        weights += 1 / user.growth;
        drifts += user.drift / user.growth;
        ++count;
        snr += fits[i].snr;
        certainty += 1 / user.variance;
        delays += user.best / user.variance;
        const float margin = extreme_sigmas * std::sqrt(user.variance);
        earliest = std::min(earliest, user.best + margin);
        latest = std::max(latest, user.best - margin);
    }
    d_centre = 0;
    if (!(count > 0 && std::isfinite(certainty)))
        return;
    const float trust = snr / (snr + clean_snr * count);
    d_centre = trust * (earliest + latest) / 2 + (1 - trust) * delays / certainty;
    d_centre_variance = 1 / certainty;
    d_drift = drifts / weights;
}

void delay_tracker::next_slot(float shift)
{
    for (state& user : d_users) {
        // One that was never heard would gather every shift, for ever.
        if (std::isfinite(user.variance))
            user.delay += user.drift - shift;
        user.variance += user.growth;
        user.best = user.delay;
        user.growth = silent_growth;
    }
    d_centre = 0;
}

} // namespace gr::pofdma::dsp
