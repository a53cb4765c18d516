// SPDX-License-Identifier: GPL-3.0-or-later
#include "pilot_fit.h"

#include "dsp/base/simd.h"

#include <numeric>

namespace gr::pofdma::dsp {

pilot_fit::pilot_fit(const tone_grid& grid, team& members)
    : d_grid(grid),
      d_users(grid.users),
      d_gains(grid),
      d_turns(grid, d_gains, d_users),
      d_detector(grid, d_gains, d_turns, d_users),
      d_faint(grid, d_gains, d_users, members),
      d_changes(grid.stacked)
{
}

void pilot_fit::forget()
{
    d_turns.forget();
    d_faint.forget();
}

void pilot_fit::next_slot()
{
    d_turns.next_slot();
    d_faint.next_slot();
}

void pilot_fit::operator()(const cfloat* blocks, const std::vector<double>& expected,
                           const float* burst_noise)
{
    for (int user = 0; user < d_grid.users; ++user)
        d_users[user] = {false, expected[user]};
    d_gains(blocks, burst_noise);
    d_turns();
    d_detector();
    if (d_faint.correct_turns(expected)) {
        d_detector();
        d_faint.add_users();
    }
    float strongest = 0;
    for (const user_fit& fit : d_users)
        strongest = std::max(strongest, fit.active ? fit.snr : 0);
    for (user_fit& fit : d_users)
        fit.active = fit.active && (fit.snr > 1 || fit.snr > most_leakage * strongest);
}

// Pairs that share no pilot are independent.
void pilot_fit::measure_noise(whitener& noise)
{
    const slot_layout& layout = d_grid.layout;
    const float occupied = std::reduce(d_grid.occupied.begin(), d_grid.occupied.end()),
                factor = std::sqrt(float(d_grid.stacked) / (2 * occupied));
    noise.clear();
    for (int j = layout.preamble_blocks(); j < layout.known_blocks(); j += 2) {
        simd::each(d_grid.stacked,
                   [=, now = d_gains.row(j), before = d_gains.row(j - 1),
                    step = d_detector.group_step(), weights = d_gains.weights(),
                    changes = d_changes.data()](auto at) {
                       const auto weight = at(weights);
                       at.put(changes, (at(now) - at(before) * at(step)) *
                                           (factor / (weight > 0 ? weight : weight + 1)));
                   });
        noise.add(d_changes.data(), d_grid.elements, d_grid.elements);
    }
}

} // namespace gr::pofdma::dsp
