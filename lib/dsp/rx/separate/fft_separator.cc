// SPDX-License-Identifier: GPL-3.0-or-later
#include "fft_separator.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

/// Steps before the first user and beyond the last. The filter needs three.
constexpr int margin = 4;

/// Tap t lies (t - 5) / 2 from its user: that many whole steps, and a half if t is even.
constexpr int whole_steps(int tap) { return (tap + 1) / 2 - 3; }

} // namespace

// MMSE gains over the plain inverse by not nulling a weak neighbour in full.
bool fft_separator::suits(const std::vector<double>& own,
                          const std::vector<float>& inverse_snrs)
{
    const int users = int(own.size());
    if (users < least_users)
        return false;
    for (int user = 0; user < users; ++user) {
        double loss = 0;
        for (int distance : {-2, -1, 1, 2}) {
            const int other = wrap(user + distance, users);
            const double alike = std::pow(sinc(distance + own[user] - own[other]), 2);
            loss += alike / (1 - alike) * inverse_snrs[other] / (1 + inverse_snrs[other]);
        }
        if (std::abs(own[user]) > max_offset ||
            loss > max_loss * (1 + inverse_snrs[user]))
            return false;
    }
    return true;
}

fft_separator::fft_separator(const tone_grid& grid)
    : d_grid(grid),
      d_forward(fft::forward, grid.users),
      d_inverse(fft::inverse, grid.users),
      d_nodes(grid.users),
      d_sines(grid.users),
      d_gains(grid.users),
      d_ramp(grid.elements),
      d_window(grid.elements),
      d_columns(grid.elements),
      d_weights(grid.users),
      d_whole(grid.rows * (grid.users + 2 * margin)),
      d_half(d_whole.size()),
      d_taps(taps * grid.users),
      d_twiddles(grid.elements)
{
    for (int row = 0; row < grid.users; ++row) {
        d_row_starts.push_back(row * grid.rows);
        d_half_step.push_back(phasor(0.25 - 0.5 * row / grid.users) / float(grid.users));
    }
}

// The weights hold a quarter turn, which makes the filter real. d_half_step undoes it.
void fft_separator::weigh_rows(const std::vector<double>& own)
{
    const int users = d_grid.users;
    for (int user = 0; user < users; ++user)
        d_nodes[user] = std::polar(1.0, pi * (own[user] - user) / users);
    std::fill(d_gains.begin(), d_gains.end(), 0.0);
    for (int row = 0; row < users; ++row) {
        const auto midway = std::polar(2.0, pi * (row + 0.5) / users);
        double weight = 1;
        for (int user = 0; user < users; ++user)
            weight *= d_sines[user] = (midway * d_nodes[user]).imag();
        weight = std::abs(weight);
        for (int user = 0; user < users; ++user)
            d_gains[user] += weight / (d_sines[user] * d_sines[user]);
        d_weights[row] = {0, float(-weight)};
    }
    for (int user = 0; user < users; ++user)
        d_gains[user] *= std::pow(2 * std::cos(pi * own[user]) / users, 2);
}

void fft_separator::tune(double common, const std::vector<double>& own)
{
    const int users = d_grid.users, elements = d_grid.elements;
    phase_ramp(0, (0.5 - common) / elements, d_ramp.data(), elements);
    weigh_rows(own);
    for (int user = 0; user < users; ++user) {
        for (int tap = 0; tap < taps; ++tap) {
            const double distance = (tap - taps / 2) / 2.0 + own[user],
                         sign = whole_steps(tap) % 2 ? -1 : 1;
            d_taps[tap * users + user] =
                cfloat(1, 1) * float(sign * sinc(2 * distance) *
                                     kaiser(distance / half_width, beta) / d_gains[user]);
        }
        for (int sample = 0; sample < d_grid.rows; ++sample)
            d_twiddles[sample * users + user] =
                phasor(sample * (user - own[user] - 0.5) / elements);
    }
}

void fft_separator::operator()(window_input window, cfloat* periods)
{
    const int rows = d_grid.rows, users = d_grid.users, stride = users + 2 * margin;
    window.ramp = d_ramp.data();
    simd::each(d_grid.elements,
               [window, out = d_window.data()](auto at) { at.put(out, window(at)); });
    transpose(d_window.data(), d_row_starts, rows, 1, d_columns.data());
    cfloat *const whole = &d_whole[margin], *const half = &d_half[margin];
    for (int row = 0, first = 0; row < rows; ++row, first += stride) {
        cfloat* const column = &d_columns[row * users];
        d_inverse(column, half + first);
        multiply(half + first, d_weights.data(), half + first, users);
        d_forward(half + first, column);
        multiply(column, d_half_step.data(), column, users);
        d_inverse(column, whole + first);
        for (cfloat* steps : {half + first, whole + first}) {
            std::copy_n(steps, margin, steps + users);
            std::copy_n(steps + users - margin, margin, steps - margin);
        }
    }

    simd::each(users, [=, filter = d_taps.data(), twiddles = d_twiddles.data()](auto at) {
        typename decltype(at)::real weights[taps];
#pragma GCC unroll 11
        for (int tap = 0; tap < taps; ++tap)
            weights[tap] = at(filter + tap * users).v;
        for (int row = 0; row < rows; ++row) {
            typename decltype(at)::complex sums[2] = {};
#pragma GCC unroll 11
            for (int tap = 0; tap < taps; ++tap)
                sums[tap % 2] = sums[tap % 2] + at((tap % 2 ? whole : half) +
                                                   row * stride + whole_steps(tap)) *
                                                    weights[tap];
            at.put(periods + row * users,
                   (sums[0] + sums[1]) * at(twiddles + row * users));
        }
    });
}

} // namespace gr::pofdma::dsp
