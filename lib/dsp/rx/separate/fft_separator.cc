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
        if (std::abs(own[user]) > max_offset || loss > max_loss * (1 + inverse_snrs[user]))
            return false;
    }
    return true;
}

fft_separator::fft_separator(const tone_grid& grid)
    : d_grid(grid),
      d_forward(fft::forward, grid.users, grid.rows, fft::columns),
      d_inverse(fft::inverse, grid.users, grid.rows, fft::columns),
      d_nodes(grid.users),
      d_sines(grid.users),
      d_gains(grid.users),
      d_whole(grid.rows * (grid.users + 2 * margin)),
      d_half(d_whole.size()),
      d_taps(taps * grid.users)
{
    for (auto* values :
         {&d_ramp, &d_weights, &d_half_step, &d_rows, &d_spectra, &d_twiddles})
        values->resize(grid.elements);
    for (int row = -margin; row < grid.users + margin; ++row)
        d_row_starts.push_back(wrap(row, grid.users) * grid.rows);
    for (int row = 0; row < grid.users; ++row)
        std::fill_n(&d_half_step[row * grid.rows], grid.rows,
                    phasor(0.25 - 0.5 * row / grid.users) / float(grid.users));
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
        std::fill_n(&d_weights[row * d_grid.rows], d_grid.rows, cfloat(0, float(-weight)));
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
    const int elements = d_grid.elements, rows = d_grid.rows, users = d_grid.users;
    cfloat *const values = d_rows.data(), *const spectra = d_spectra.data();
    window.ramp = d_ramp.data();
    simd::each(elements, [=](auto at) { at.put(values, window(at)); });
    d_inverse(values, spectra);
    multiply(spectra, d_weights.data(), spectra, elements);
    transpose(spectra, d_row_starts, rows, 1, d_half.data());
    d_forward(spectra, values);
    multiply(values, d_half_step.data(), values, elements);
    d_inverse(values, spectra);
    transpose(spectra, d_row_starts, rows, 1, d_whole.data());

    simd::each(users, [=, whole = d_whole.data(), half = d_half.data(),
                       filter = d_taps.data(), twiddles = d_twiddles.data()](auto at) {
        for (int row = 0; row < rows; ++row) {
            const int first = row * (users + 2 * margin) + margin;
            typename decltype(at)::complex sum{};
#pragma GCC unroll 11
            for (int tap = 0; tap < taps; ++tap)
                sum = sum + at((tap % 2 ? whole : half) + first + whole_steps(tap)) *
                                at(filter + tap * users).v;
            at.put(periods + row * users, sum * at(twiddles + row * users));
        }
    });
}

} // namespace gr::pofdma::dsp
