// SPDX-License-Identifier: GPL-3.0-or-later
#include "turn_fit.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

turn_fit::turn_fit(const tone_grid& grid, const pilot_gains& gains, user_fits& users)
    : d_grid(grid),
      d_gains(gains),
      d_users(users),
      d_turns_per_subcarrier(grid.turns_per_subcarrier()),
      d_user_turns(grid.users),
      d_user_drifts(grid.users),
      d_within(grid.users),
      d_between(grid.users),
      d_earlier(grid.users),
      d_now(grid.users),
      d_turns(grid.elements),
      d_rotation(grid.stacked)
{
    for (int i = 0; i < 2; ++i) {
        d_terms[i].resize(grid.stacked);
        d_sums[i].resize(grid.users);
    }
}

void turn_fit::forget()
{
    std::fill(d_now.begin(), d_now.end(), memory());
    d_earlier = d_now;
}

void turn_fit::next_slot()
{
    for (int user = 0; user < d_grid.users; ++user) {
        // One slot that looks slow is often chance, so it only halves the memory.
        if (d_users[user].active)
            d_earlier[user] = d_now[user];
        if (!d_users[user].active || d_between[user] > d_within[user] - fast_decay / 2)
            d_earlier[user].slots = std::floor(d_earlier[user].slots / 2);
        if (!d_users[user].active && d_earlier[user].slots == 0)
            d_earlier[user] = {};
    }
}

void turn_fit::predict(int lag, cfloat* rotation)
{
    const int users = d_grid.users;
    for (int user = 0; user < users; ++user) {
        const double whole = d_users[user].offset * d_turns_per_subcarrier * lag;
        d_user_turns[user] = float(whole - std::floor(whole));
        d_user_drifts[user] = d_users[user].drift * float(lag);
    }
    for (int first = 0; first < d_grid.elements; first += users)
        for (int user = 0; user < users; ++user)
            d_turns[first + user] =
                d_user_turns[user] - d_user_drifts[user] * d_grid.frequency[first + user];
    phasors(d_turns.data(), rotation, d_grid.elements);
    for (int first = d_grid.elements; first < d_grid.stacked; first += d_grid.elements)
        std::copy_n(rotation, d_grid.elements, rotation + first);
}

// Corrects the fit from the pairs of known blocks (j, j + stride), from j = first on.
void turn_fit::refine(int first, int pairs, int stride)
{
    const slot_layout& layout = d_grid.layout;
    const int lag = layout.known_block(first + stride) - layout.known_block(first);
    const size_t elements = d_grid.stacked;
    predict(lag, d_rotation.data());
    simd::each(int(elements),
               [=, observed = d_gains.row(first), rotation = d_rotation.data(),
                frequency = d_grid.frequency.data(), plain = d_terms[0].data(),
                linear = d_terms[1].data()](auto at) {
                   typename decltype(at)::complex change{};
                   for (int j = 0; j < pairs; ++j)
                       change = change + at(observed + (j + stride) * elements) *
                                             conj(at(observed + j * elements));
                   const auto error = change * conj(at(rotation));
                   at.put(plain, error);
                   at.put(linear, error * at(frequency));
               });
    for (int i = 0; i < 2; ++i)
        d_grid.sum_columns(d_terms[i].data(), d_sums[i].data());

    for (int user = 0; user < d_grid.users; ++user) {
        const cfloat energies = d_gains.energies(user);
        const float scale = (energies.real() + energies.imag()) * float(pairs) /
                            float(layout.known_blocks());
        const auto correlation = [&](float energy, int blocks) {
            return energy > 0 ? std::sqrt(std::norm(d_sums[0][user])) / energy *
                                    float(blocks) / float(pairs)
                              : 0;
        };
        if (lag == 1) {
            d_within[user] = correlation(energies.real(), layout.preamble_blocks());
            // A weak burst there would put the offset a whole turn from pilot to pilot
            // off.
            const float foreign = 1 - energies.imag() / float(layout.groups()) *
                                          float(layout.preamble_blocks()) /
                                          energies.real();
            if (foreign > least_foreign &&
                d_within[user] < std::min(std::abs(d_earlier[user].lags[0].plain), 1.0f) -
                                     least_foreign) {
                d_now[user] = d_earlier[user];
                continue;
            }
            recall(user, 0, lag, scale);
        } else if (stride == 1) {
            d_between[user] = correlation(energies.imag(), layout.groups());
            recall(user, 1, lag, scale);
        } else {
            // A drift also lowers the correlation, but only until it is taken out.
            const float far = correlation(energies.imag(), layout.groups());
            const bool fast = d_between[user] < d_within[user] - fast_decay;
            if (far < (fast ? d_within[user] : d_between[user]) / 2)
                continue;
            d_between[user] = std::max(d_between[user], far);
        }
        // Bursts may have left no pair, and a negative zero has an angle.
        if (d_sums[0][user] == cfloat())
            continue;
        d_users[user].offset += turns(d_sums[0][user]) / (lag * d_turns_per_subcarrier);
        // In one block a drift turns the tones by less than the noise does.
        if (lag > 1)
            refine_drift(user, pairs, lag);
    }
}

// Averages a user's sums with those of earlier slots. They are kept with the offset's
// turn put back in.
void turn_fit::recall(int user, int which, int lag, float scale)
{
    memory& now = d_now[user];
    if (!(scale > 0)) {
        now = {};
        return;
    }
    const cfloat turn = phasor(d_users[user].offset * d_turns_per_subcarrier * lag);
    lag_sums sums{d_sums[0][user] * turn / scale, d_sums[1][user] * turn / scale};
    const lag_sums& before = d_earlier[user].lags[which];
    if (which == 0) {
        const bool jumped = d_earlier[user].slots > 0 && std::abs(sums.plain) > 0.5f &&
                            std::abs(turns(sums.plain * std::conj(before.plain))) >
                                jump * d_turns_per_subcarrier;
        now.slots = jumped ? 1 : std::min(d_earlier[user].slots + 1, slots_averaged);
    }
    if (now.slots > 1) {
        sums = {before.plain + (sums.plain - before.plain) / now.slots,
                before.linear + (sums.linear - before.linear) / now.slots};
        d_sums[0][user] = sums.plain * std::conj(turn) * scale;
        d_sums[1][user] = sums.linear * std::conj(turn) * scale;
    }
    now.lags[which] = sums;
}

// Fits a line to the errors' angles against frequency, its slope held back by a prior.
void turn_fit::refine_drift(int user, int pairs, int lag)
{
    const float weight = std::sqrt(std::norm(d_sums[0][user]));
    if (!(weight > 0))
        return;
    const float energy = d_gains.energies(user).real() + d_gains.energies(user).imag();
    const float centre = d_gains.moments(user).real() / energy;
    const float spread =
        weight * std::max(d_gains.moments(user).imag() / energy - centre * centre, 0.0f);
    const float moment = (d_sums[1][user] * std::conj(d_sums[0][user])).imag() / weight;

    const float radians_per_drift = float(-2 * pi * lag);
    const float usual_slope =
        radians_per_drift * usual_clock_error * float(d_grid.wf.block_len());
    const float power = energy / float(d_grid.layout.known_blocks());
    const float noise = std::max(power - weight / float(pairs), power / max_drift_snr) /
                        d_gains.branches(user);
    const float prior = noise / (usual_slope * usual_slope);

    user_fit& fit = d_users[user];
    const float slope =
        (moment - prior * fit.drift * radians_per_drift) / (spread + prior);
    fit.drift += slope / radians_per_drift;
    fit.drift_variance =
        noise / (spread + prior) / (radians_per_drift * radians_per_drift);
    fit.offset -= slope * centre / (2 * pi * lag * d_turns_per_subcarrier);
}

void turn_fit::operator()()
{
    // The last preamble block serves as one more pilot.
    const int last = d_grid.layout.preamble_blocks() - 1,
              pilots = d_grid.layout.groups() + 1;
    refine(0, last, 1);
    for (int stride = 1;; stride = std::min(stride * lag_growth, pilots / 2)) {
        refine(last, pilots - stride, stride);
        if (stride == pilots / 2)
            break;
    }
}

} // namespace gr::pofdma::dsp
