// SPDX-License-Identifier: GPL-3.0-or-later
#include "offset_tracker.h"

namespace gr::pofdma::dsp {

offset_tracker::offset_tracker(const tone_grid& grid, separator& tuned, bool joint)
    : d_separator(tuned),
      d_alias_distance(1 / grid.turns_per_subcarrier()),
      d_joint(joint),
      d_users(grid.users),
      d_trials(grid.users),
      d_expected(grid.users),
      d_tuned_offsets(grid.users),
      d_tuned_inverse_snrs(grid.users)
{
}

void offset_tracker::restart(double offset, bool follow)
{
    d_follow = follow;
    std::fill(d_users.begin(), d_users.end(), memory());
    std::fill(d_trials.begin(), d_trials.end(), trial());
    d_centre = d_mean = offset;
    recentre();
    retune();
}

void offset_tracker::recentre()
{
    const auto trusted = [](const memory& user) {
        return user.slots_left > 0 && user.trusted;
    };
    double low = HUGE_VAL, high = -HUGE_VAL, sum = 0, count = 0;
    for (const memory& user : d_users) {
        if (!trusted(user))
            continue;
        low = std::min(low, user.offset);
        high = std::max(high, user.offset);
        sum += user.offset;
        ++count;
    }
    if (count > 0) {
        d_mean = sum / count;
        d_centre = d_follow ? (low + high) / 2 : 0;
    }
    std::transform(
        d_users.begin(), d_users.end(), d_expected.begin(), [&](const memory& user) {
            return trusted(user) && std::abs(user.offset - d_centre) < max_own_offset
                       ? user.offset
                       : d_centre;
        });
}

void offset_tracker::retune()
{
    const bool apart =
        d_joint && std::any_of(d_users.begin(), d_users.end(), [&](const memory& user) {
            return user.slots_left > 0 &&
                   std::abs(user.offset - d_mean) > tolerance(user.snr);
        });
    for (size_t i = 0; i < d_users.size(); ++i) {
        const memory& user = d_users[i];
        const bool heard = user.slots_left > 0;
        d_tuned_offsets[i] = !apart ? d_mean : heard ? user.offset : d_centre;
        d_tuned_inverse_snrs[i] = !apart ? 0 : heard ? 1 / user.snr : absent_inverse_snr;
    }
    if (apart)
        d_separator.tune(d_mean, d_tuned_offsets, d_tuned_inverse_snrs);
    else
        d_separator.tune(d_mean);
}

// Returns whether the latest step lost the user. If its alias does so too, nobody is
// there.
bool offset_tracker::undo_alias(size_t user, const user_fit& fit)
{
    trial& own = d_trials[user];
    if (own.stage == trial::none || own.stage == trial::over)
        return false;
    const bool lost = !fit.active || fit.snr * alias_fall < own.snr,
               swap = lost && own.stage == trial::stepped;
    if (lost)
        d_users[user] =
            swap ? memory{own.alias, own.snr, slots_remembered, true} : memory();
    own.stage = swap ? trial::swapped : trial::over;
    return lost;
}

bool offset_tracker::update(const std::vector<user_fit>& fits)
{
    bool mistuned = false;
    for (size_t i = 0; i < fits.size(); ++i) {
        const user_fit& fit = fits[i];
        if (fit.active)
            d_users[i] = {fit.offset, fit.snr, slots_remembered,
                          fit.snr > trusted_snr || fit.evidence > faint_tracker::needed};
        mistuned |= undo_alias(i, fit);
    }
    recentre();

    for (size_t i = 0; i < fits.size(); ++i) {
        const user_fit& fit = fits[i];
        if (!fit.active)
            continue;
        const double step = fit.offset - d_tuned_offsets[i];
        mistuned |=
            std::abs(d_joint ? step : d_mean - d_tuned_offsets[i]) > tolerance(fit.snr) ||
            d_tuned_inverse_snrs[i] * fit.snr > max_snr_rise;
        if (d_joint && d_trials[i].stage == trial::none && fit.snr > trusted_snr &&
            std::abs(step) > least_alias_step)
            d_trials[i] = {trial::stepped, fit.snr,
                           fit.offset - std::copysign(d_alias_distance, step)};
    }
    if (mistuned)
        retune();
    return mistuned;
}

void offset_tracker::next_slot()
{
    for (memory& user : d_users)
        user.slots_left -= user.slots_left > 0;
    std::fill(d_trials.begin(), d_trials.end(), trial());
}

} // namespace gr::pofdma::dsp
