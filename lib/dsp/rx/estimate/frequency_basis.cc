// SPDX-License-Identifier: GPL-3.0-or-later
#include "frequency_basis.h"

#include "dsp/base/polynomials.h"
#include "dsp/base/simd.h"
#include "dsp/base/small_matrix.h"

namespace gr::pofdma::dsp {
namespace {

/// The error of neighbours' turn, times this lag, stays under half a turn at any useful
/// SNR.
constexpr int far_lag = 5;

} // namespace

frequency_basis::frequency_basis(const std::vector<double>& pulse)
    : d_size(int(pulse.size()))
{
    const int bands = ceil_div(d_size, widest_band);
    for (int i = 0; i < bands; ++i) {
        const int first = i * d_size / bands, n = (i + 1) * d_size / bands - first;
        const std::vector<double> values = orthonormal_polynomials(
            even_points(n), n, n, {pulse.begin() + first, pulse.begin() + first + n});
        band made{first, n, buffer<cfloat>(n * n), buffer<cfloat>(n * n)};
        for (int k = 0; k < n * n; ++k)
            made.analysis[k % n * n + k / n] = made.synthesis[k] =
                cfloat(1, 1) * float(values[k]);
        d_bands.push_back(std::move(made));
    }
}

// Neighbours show it roughly, and frequencies further apart more exactly, as far as the
// echoes leave them alike.
double frequency_basis::mean_turn(const cfloat* gains, int count, const float* noise,
                                  int antennas) const
{
    const int rows = d_size, width = antennas * rows;
    const auto correlation = [=](int lag) {
        cfloat total;
        for (int antenna = 0; antenna < antennas; ++antenna)
            total +=
                simd::sum(rows - lag,
                          [=, own = gains + antenna * rows](auto at) {
                              typename decltype(at)::complex sum{};
                              for (int row = 0; row < count * width; row += width)
                                  sum = sum + at(own + row + lag) * conj(at(own + row));
                              return sum;
                          }) /
                noise[antenna];
        return total;
    };
    const cfloat near = correlation(1);
    const int lag = std::min(rows / 3, far_lag);
    if (lag < 2 || !std::isnormal(std::norm(near)))
        return turns(near);
    const cfloat far = correlation(lag) * phasor(-lag * turns(near));
    const float weight = float(lag * lag) * std::norm(far);
    return turns(near) + turns(far) / float(lag) * weight / (weight + std::norm(near));
}

void frequency_basis::analyse(cfloat* rows, int count, const cfloat* ramp,
                              cfloat* coefficients) const
{
    simd::each(d_size, [=, size = d_size](auto at) {
        for (int row = 0; row < count * size; row += size)
            at.put(rows + row, at(rows + row) * conj(at(ramp)));
    });
    for (const band& each : d_bands)
        complex_by_real({rows + each.first, d_size}, {each.analysis.data(), each.size},
                        {coefficients + each.first, d_size}, count, each.size, each.size);
}

void frequency_basis::synthesise(const cfloat* coefficients, int count,
                                 const cfloat* ramp, cfloat* rows) const
{
    for (const band& each : d_bands)
        complex_by_real({coefficients + each.first, d_size},
                        {each.synthesis.data(), each.size}, {rows + each.first, d_size},
                        count, each.size, each.size);
    simd::each(d_size, [=, size = d_size](auto at) {
        for (int row = 0; row < count * size; row += size)
            at.put(rows + row, at(rows + row) * at(ramp));
    });
}

} // namespace gr::pofdma::dsp
