// SPDX-License-Identifier: GPL-3.0-or-later
#include "faint_tracker.h"

namespace gr::pofdma::dsp {

faint_tracker::faint_tracker(const tone_grid& grid, const pilot_gains& gains,
                             user_fits& users, team& members)
    : d_grid(grid),
      d_gains(gains),
      d_users(users),
      d_work(members, std::cref(grid)),
      d_earlier(grid.users),
      d_now(grid.users),
      d_found(grid.users)
{
}

void faint_tracker::forget()
{
    std::fill(d_now.begin(), d_now.end(), memory());
    d_earlier = d_now;
}

float faint_tracker::variance_of(float clock_error) const
{
    const float drift = clock_error * float(d_grid.wf.block_len());
    return drift * drift;
}

void faint_tracker::follow_drift(int user, tap_finder::drift_reading reading, bool fading)
{
    memory& now = d_now[user];
    const float before = std::min(now.drift_variance + variance_of(clock_wander),
                                  variance_of(turn_fit::usual_clock_error)),
                gain = before / (before + reading.variance +
                                 variance_of(fading ? feigned_error : 0));
    now.drift += gain * reading.error;
    now.drift_variance = (1 - gain) * before;
    // A drift turns the user's middle frequency too, which the offset has stood in for.
    const cfloat energies = d_gains.energies(user);
    const float middle =
        d_gains.moments(user).real() / (energies.real() + energies.imag());
    now.offset += gain * reading.error * middle / d_grid.turns_per_subcarrier();
}

std::optional<faint_tracker::finding> faint_tracker::look_for(tools& own, int user,
                                                              double expected)
{
    user_fit& fit = d_users[user];
    const memory& earlier = d_earlier[user];
    memory& now = d_now[user] = earlier.belief > 0 ? earlier : memory();
    if (fit.active && fit.snr > drift_snr && fit.drift_variance > 0) {
        now.drift = fit.drift;
        now.drift_variance = fit.drift_variance;
    }
    const bool stands_out =
        own.taps.transform(user, now.drift,
                           [gains = d_gains.row(0), stacked = size_t(d_grid.stacked),
                            elements = d_grid.elements](int j, int antenna, int element) {
                               return gains[j * stacked + antenna * elements + element];
                           });
    const double per_subcarrier = d_grid.turns_per_subcarrier();
    const auto last_turn =
        now.slots > 0 ? std::optional(now.offset * per_subcarrier) : std::nullopt;
    const doppler_match match =
        (stands_out || fit.active || earlier.belief > 0) && own.taps.choose()
            ? own.search(own.taps, last_turn)
            : doppler_match();
    now.belief = std::clamp(earlier.belief + std::max(match.evidence, -most_doubt), 0.0f,
                            most_belief);
    const float evidence = evidence_of(match);
    if (!(earlier.belief + evidence > needed || (fit.active && match.likelihood > 0)))
        return {};

    // One slot shows the middle of a wide spectrum only roughly.
    const double moved = std::remainder(match.turn - last_turn.value_or(0), 1.0);
    const bool averaged = last_turn && match.shift * d_grid.layout.blocks() > 1 &&
                          std::abs(moved) < own.search.reach(match.shift);
    now.slots = averaged ? std::min(now.slots + 1, turn_fit::slots_averaged) : 1;
    const double turn = last_turn.value_or(0) + moved / now.slots;
    now.offset =
        expected + std::remainder(turn - expected * per_subcarrier, 1.0) / per_subcarrier;
    follow_drift(user, own.taps.drift(), match.shift > 0);
    fit.offset = now.offset;
    fit.drift = now.drift;
    fit.drift_variance = now.drift_variance;
    return finding{own.taps.snr() * float(own.taps.taps() * own.taps.antennas()) /
                       float(d_grid.wf.symbols_per_user()),
                   std::max(evidence, 0.0f)};
}

bool faint_tracker::correct_turns(const std::vector<double>& expected)
{
    const float tones =
        float(d_grid.wf.symbols_per_user() * d_grid.layout.preamble_blocks());
    d_weak.clear();
    for (int user = 0; user < d_grid.users; ++user) {
        const user_fit& fit = d_users[user];
        if (fit.active && fit.snr * tones > weak_energy) {
            d_now[user] = {belief_if_strong, fit.offset, 1, fit.drift,
                           fit.drift_variance +
                               variance_of(fit.moving ? feigned_error : 0)};
            continue;
        }
        d_weak.push_back(user);
    }
    d_work.each(int(d_weak.size()), [&](int i, tools& own) {
        d_found[d_weak[i]] = look_for(own, d_weak[i], expected[d_weak[i]]);
    });
    return std::any_of(d_weak.begin(), d_weak.end(),
                       [this](int user) { return d_found[user].has_value(); });
}

void faint_tracker::add_users()
{
    for (const int user : d_weak)
        if (const std::optional<finding>& found = d_found[user]) {
            user_fit& fit = d_users[user];
            fit.snr = std::max(found->snr, fit.snr);
            fit.active = fit.snr > 0 && std::isfinite(fit.offset);
            fit.evidence = found->evidence;
        }
}

} // namespace gr::pofdma::dsp
