// SPDX-License-Identifier: GPL-3.0-or-later
#include "whitener.h"

#include "dsp/base/simd.h"

#include <Eigen/Cholesky>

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

void whitener::add(const cfloat* rows, size_t stride, int n, int runs)
{
    simd::run([=, antennas = d_antennas, covariance = d_covariance.data()](auto bytes) {
        constexpr int lanes = bytes / sizeof(cfloat);
        const size_t end = runs * antennas * stride;
        for (int a = 0; a < antennas; ++a)
            for (int b = 0; b <= a; ++b) {
                simd::pack<lanes> wide{};
                cfloat rest;
                simd::each(bytes, n, [&](auto at) {
                    typename decltype(at)::complex sum{};
                    for (size_t run = 0; run < end; run += antennas * stride)
                        sum = sum + at(rows + run + a * stride) *
                                        conj(at(rows + run + b * stride));
                    if constexpr (sizeof sum == sizeof wide)
                        wide = wide + sum;
                    else
                        rest += sum.total();
                });
                covariance[a][b] += wide.total() + rest;
            }
    });
    d_count += double(n) * runs;
}

void whitener::add(const whitener& other)
{
    for (int a = 0; a < d_antennas; ++a)
        for (int b = 0; b <= a; ++b)
            d_covariance[a][b] += other.d_covariance[a][b];
    d_count += other.d_count;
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
    if (d_count == 0)
        return false;
    // Its greatest size is fixed, so nothing is allocated.
    using square = Eigen::Matrix<cdouble, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor,
                                 max_antennas, max_antennas>;
    const int n = d_antennas;
    square lower(n, n);
    // Rounding can leave the covariance of antennas that hear the same indefinite.
    for (double share = loading; n > 1 && share < 1; share *= 2) {
        for (int a = 0; a < n; ++a) {
            for (int b = 0; b < a; ++b)
                lower(a, b) = d_covariance[a][b] / d_count;
            const double own = d_covariance[a][a].real() / d_count;
            lower(a, a) = own > 0 ? own * (1 + share) : 1;
        }
        if (Eigen::LLT<Eigen::Ref<square>>(lower).info() == Eigen::Success)
            break;
    }
    for (int a = 1; a < n; ++a)
        d_active |= lower.row(a).head(a).squaredNorm() >
                    (least + a * chance / d_count) * d_covariance[a][a].real() / d_count;
    if (!d_active) {
        clear();
        return false;
    }

    square inverse = square::Identity(n, n);
    for (int b = 0; b < n; ++b)
        lower.triangularView<Eigen::Lower>().solveInPlace(inverse.col(b));
    for (int a = 0; a < n; ++a) {
        const bool dead = !(d_covariance[a][a].real() > 0);
        for (int b = 0; b <= a; ++b) {
            d_mixing[a][b] = dead ? 0 : cfloat(lower(a, b));
            d_unmixing[a][b] = dead ? 0 : cfloat(inverse(a, b));
        }
    }
    return true;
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
