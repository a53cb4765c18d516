// SPDX-License-Identifier: GPL-3.0-or-later
#include "antenna_offsets.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <utility>

namespace gr::pofdma::dsp {

antenna_offsets::antenna_offsets(const tone_grid& grid)
    : d_grid(grid), d_products(grid.users), d_energies(grid.users), d_ramp(grid.block_len)
{
    for (auto& readings : d_readings)
        readings.resize(grid.antennas * grid.users);
}

void antenna_offsets::restart(const antenna_values& offsets)
{
    d_offsets = offsets;
    d_earlier = d_now = {};
}

void antenna_offsets::turn_back(cleaner& span, int antenna, double offset)
{
    const int blocks = d_grid.layout.blocks();
    phase_ramp(0, -offset / d_grid.window_len, d_ramp.data(), d_grid.block_len);
    for (int block = 0; block < blocks; ++block)
        simd::each(block + 1 < blocks ? d_grid.block_len : d_grid.window_len,
                   [samples = span.edit().edit(d_grid.window(d_start, block), antenna),
                    phase = phasor(-offset * d_grid.turns_per_subcarrier() * block),
                    ramp = d_ramp.data(), dc = d_dc[antenna]](auto at) {
                       at.put(samples, (at(samples) - dc) * at(ramp) * phase - (-dc));
                   });
}

void antenna_offsets::remove(cleaner& span, int64_t start, int antenna, cfloat dc)
{
    d_start = start;
    d_dc[antenna] = dc;
    d_trials[antenna] = {};
    if (d_offsets[antenna] != 0)
        turn_back(span, antenna, d_offsets[antenna]);
}

// Leaves the correlations as the turns, with the variance that noise gives them.
void antenna_offsets::correlate_gains(const pilot_gains& gains, lag which)
{
    const slot_layout& layout = d_grid.layout;
    const int users = d_grid.users, last = layout.preamble_blocks() - 1,
              first = which == next_block ? 0 : last,
              pairs = which == next_block ? last : layout.groups();
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        simd::each(users,
                   [=, own = gains.row(first) + antenna * d_grid.elements,
                    stacked = size_t(d_grid.stacked), elements = d_grid.elements,
                    products = d_products.data(), energies = d_energies.data()](auto at) {
                       typename decltype(at)::complex product{};
                       typename decltype(at)::real energy{};
                       for (int j = 0; j < pairs; ++j)
                           for (int row = 0; row < elements; row += users) {
                               const auto earlier = at(own + j * stacked + row),
                                          later = at(own + (j + 1) * stacked + row);
                               product = product + later * conj(earlier);
                               energy += (norm(earlier) + norm(later)) / 2;
                           }
                       at.put(products, product);
                       at.put(energies, energy);
                   });
        for (int user = 0; user < users; ++user) {
            const cfloat turn =
                d_energies[user] > 0 ? d_products[user] / d_energies[user] : 0;
            const float shown = std::norm(turn) * float(pairs) * gains.elements(user);
            d_readings[which][antenna * users + user] = {
                turn, shown > chance ? std::max(1 - std::norm(turn), 1e-6f) / (2 * shown)
                                     : HUGE_VALF};
        }
    }
}

// Returns the antenna that hears the users best.
int antenna_offsets::read_turns(const pilot_fit& fit)
{
    correlate_gains(fit.gains(), next_block);
    correlate_gains(fit.gains(), next_pilot);
    std::fill_n(d_clarity, d_grid.antennas, 0.0f);
    const float group = float(blocks_of(next_pilot));
    for (size_t i = 0; i < d_readings[0].size(); ++i) {
        reading &near = d_readings[next_block][i], &far = d_readings[next_pilot][i];
        // What the correlation loses over the longer lag is the fading's spread. A comb
        // with nothing but leakage loses all.
        const float fading =
            std::isfinite(near.variance + far.variance)
                ? std::max(std::log(std::abs(near.turn) / std::abs(far.turn)), 0.0f)
                : HUGE_VALF;
        near.variance += fading / (group * group);
        far.variance += fading;
        d_clarity[i / d_grid.users] += std::norm(far.turn);
    }
    return int(std::max_element(d_clarity, d_clarity + d_grid.antennas) - d_clarity);
}

// The users' scatter shows what their variances miss.
antenna_offsets::comparison antenna_offsets::compare(int antenna, int best, lag which,
                                                     float doubt) const
{
    const reading *const own = &d_readings[which][antenna * d_grid.users],
                         *const other = &d_readings[which][best * d_grid.users];
    cfloat sum;
    float weights = 0, count = 0;
    for (int user = 0; user < d_grid.users; ++user) {
        const float lost = 2 - std::norm(own[user].turn) - std::norm(other[user].turn),
                    weight =
                        1 / (own[user].variance + other[user].variance + doubt * lost);
        if (!(weight > 0))
            continue;
        const cfloat turn = own[user].turn * std::conj(other[user].turn);
        sum += turn * (weight / std::abs(turn));
        weights += weight;
        ++count;
    }
    const float scatter =
        std::max(2 * (weights - std::abs(sum)) / std::max(count - 1, 1.0f), 1.0f);
    return {sum / scatter, weights / scatter};
}

// How much faster than expected the antenna turns, in turns a block, if that is beyond
// doubt.
std::optional<double> antenna_offsets::error(comparison found, lag which,
                                             double expected) const
{
    const float angle = std::arg(found.sum * phasor(-expected * blocks_of(which)));
    if (!(angle * angle * found.weight > sigmas * sigmas))
        return {};
    return angle / (2 * pi * blocks_of(which));
}

double antenna_offsets::rough_error(int antenna, int best)
{
    const comparison own = compare(antenna, best, next_block),
                     earlier = d_earlier[antenna][best],
                     all{own.sum + memory * earlier.sum,
                         own.weight + memory * earlier.weight};
    d_now[antenna][best] = all;
    d_now[best][antenna] = {std::conj(all.sum), all.weight};
    const double recalled = error(all, next_block).value_or(0);
    return error(own, next_block)
        .value_or(std::abs(recalled) > least_recalled_turn ? recalled : 0);
}

// What an antenna's offset should change by.
double antenna_offsets::step_of(int antenna, int best)
{
    if (const trial made = std::exchange(d_trials[antenna], {});
        d_clarity[antenna] < made.clarity)
        return made.step;
    const double per_subcarrier = d_grid.turns_per_subcarrier(),
                 rough = rough_error(antenna, best),
                 apart = d_offsets[antenna] - d_offsets[best];
    const comparison fine =
        compare(antenna, best, next_pilot, rough == 0 && apart == 0 ? hidden_fading : 0);
    const double turn = rough + error(fine, next_pilot, rough).value_or(0);
    if (std::abs(turn) > least_alias_step)
        d_trials[antenna] = {d_clarity[antenna],
                             -std::copysign(1 / per_subcarrier, turn)};
    return std::abs(apart * per_subcarrier + turn) * blocks_of(next_pilot) > least_turn
               ? turn / per_subcarrier
               : -apart;
}

bool antenna_offsets::update(const pilot_fit& fit, cleaner& span)
{
    const user_fits& users = fit.users();
    const auto is_active = [](const user_fit& user) { return user.active; };
    const auto leaves_doubt = [](const user_fit& user) {
        return user.active && (user.moving || user.snr < telling_snr);
    };
    if (d_grid.antennas == 1 || (std::any_of(users.begin(), users.end(), is_active) &&
                                 std::none_of(users.begin(), users.end(), leaves_doubt)))
        return false;

    const int best = read_turns(fit);
    bool changed = false;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        const double step = step_of(antenna, best);
        if (std::abs(step) * d_grid.turns_per_subcarrier() * d_grid.layout.blocks() <
            tolerance)
            continue;
        turn_back(span, antenna, step);
        d_offsets[antenna] += step;
        changed = true;
    }
    if (changed)
        d_earlier = d_now = {};
    return changed;
}

} // namespace gr::pofdma::dsp
