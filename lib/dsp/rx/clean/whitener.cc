// SPDX-License-Identifier: GPL-3.0-or-later
#include "whitener.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

void whitener::clear()
{
    d_active = false;
    d_count = 0;
    d_covariance = {};
    d_mixing = {};
    for (int a = 0; a < d_antennas; ++a)
        d_mixing[a][a] = 1;
}

void whitener::add(const cfloat* rows, size_t stride, int n)
{
    for (int a = 0; a < d_antennas; ++a)
        for (int b = 0; b <= a; ++b)
            d_covariance[a][b] += correlate(rows + a * stride, rows + b * stride, n);
    d_count += n;
}

float whitener::overlap() const
{
    double squares = 0;
    for (int a = 0; a < d_antennas; ++a)
        for (int b = 0; b < a; ++b)
            if (const double powers =
                    d_covariance[a][a].real() * d_covariance[b][b].real();
                powers > 0)
                squares += std::norm(d_covariance[a][b]) / powers;
    return float(1 + 2 * squares / d_antennas);
}

bool whitener::solve(double least)
{
    auto lower = d_covariance;
    if (d_count == 0)
        return false;
    d_unmixing = {};
    const double root_count = std::sqrt(d_count);
    for (int a = 0; a < d_antennas; ++a) {
        const double power = lower[a][a].real();
        double own = power;
        for (int b = 0; b < a; ++b) {
            for (int k = 0; k < b; ++k)
                lower[a][b] -= lower[a][k] * std::conj(lower[b][k]);
            lower[a][b] = lower[b][b].real() > 0 ? lower[a][b] / lower[b][b].real() : 0;
            own -= std::norm(lower[a][b]);
            d_mixing[a][b] = cfloat(lower[a][b] / root_count);
        }
        d_active |= power - own > (least + a * chance / d_count) * power;
        lower[a][a] = std::sqrt(std::max(own, 0.0) + loading * power);
        d_mixing[a][a] = cfloat(lower[a][a] / root_count);

        const float inverse = std::isnormal(d_mixing[a][a].real())
                                  ? 1 / d_mixing[a][a].real()
                                  : 0; // a dead antenna
        d_unmixing[a][a] = inverse;
        for (int b = 0; b < a; ++b)
            for (int k = b; k < a; ++k)
                d_unmixing[a][b] -= d_mixing[a][k] * d_unmixing[k][b] * inverse;
    }
    if (!d_active)
        clear();
    return d_active;
}

void whitener::operator()(cfloat* rows, size_t stride, int n) const
{
    if (!d_active)
        return;
    for (int a = d_antennas - 1; a >= 0; --a)
        simd::each(n, [=, weights = d_unmixing[a].data()](auto at) {
            typename decltype(at)::complex sum{};
            for (int b = 0; b <= a; ++b)
                sum = sum + at(rows + b * stride) * weights[b];
            at.put(rows + a * stride, sum);
        });
}

void whitener::spread(float* powers, size_t stride) const
{
    for (int a = d_antennas - 1; d_active && a >= 0; --a) {
        float sum = 0;
        for (int b = 0; b <= a; ++b)
            sum += std::norm(d_unmixing[a][b]) * powers[b * stride];
        powers[a * stride] = sum;
    }
}

} // namespace gr::pofdma::dsp
