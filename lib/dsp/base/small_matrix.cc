// SPDX-License-Identifier: GPL-3.0-or-later
#include "small_matrix.h"

#include "simd.h"

namespace gr::pofdma::dsp {
namespace {

template <class Pack>
Pack times(float a, Pack b)
{
    return b * a;
}
/// Here b is real, with each value twice.
template <class Pack>
Pack times(cfloat a, Pack b)
{
    return Pack::all(a) * b.v;
}

/// out = a b, of which one is real and one complex.
template <class T>
void product(matrix_part<const T> a, matrix_part<const cfloat> b, matrix_part<cfloat> out,
             int rows, int inner, int columns)
{
    simd::each(columns, [=](auto at) {
        const auto strip = [=](int row, auto count) {
            constexpr int ways = count;
            typename decltype(at)::complex sums[ways] = {};
            for (int k = 0; k < inner; ++k) {
                const auto right = at(b.values + k * b.stride);
#pragma GCC unroll 6
                for (int way = 0; way < ways; ++way)
                    sums[way] =
                        sums[way] + times(a.values[(row + way) * a.stride + k], right);
            }
#pragma GCC unroll 6
            for (int way = 0; way < ways; ++way)
                at.put(out.values + size_t(row + way) * out.stride, sums[way]);
        };
        int row = 0;
        for (; row + 6 <= rows; row += 6)
            strip(row, std::integral_constant<int, 6>{});
        for (; row + 2 <= rows; row += 2)
            strip(row, std::integral_constant<int, 2>{});
        if (row < rows)
            strip(row, std::integral_constant<int, 1>{});
    });
}

} // namespace

void real_by_complex(matrix_part<const float> a, matrix_part<const cfloat> b,
                     matrix_part<cfloat> out, int rows, int inner, int columns)
{
    product(a, b, out, rows, inner, columns);
}

void complex_by_real(matrix_part<const cfloat> a, matrix_part<const cfloat> b,
                     matrix_part<cfloat> out, int rows, int inner, int columns)
{
    product(a, b, out, rows, inner, columns);
}

void add_weighted_rows(matrix_part<const cfloat> x, const cfloat* weights, int rows,
                       cfloat* sums, int columns)
{
    simd::run([=](auto bytes) {
        // Several registers share each weight, and the quarter turn is made once.
        const auto strip = [=](auto at, auto count) {
            constexpr int ways = count, lanes = sizeof(at(sums)) / sizeof(cfloat);
            typename decltype(at)::complex real[ways] = {}, imaginary[ways] = {};
            for (int row = 0; row < rows; ++row) {
#pragma GCC unroll 4
                for (int way = 0; way < ways; ++way) {
                    const auto value =
                        at(x.values + size_t(row) * x.stride + way * lanes);
                    real[way] = real[way] + value * weights[row].real();
                    imaginary[way] = imaginary[way] + value * weights[row].imag();
                }
            }
#pragma GCC unroll 4
            for (int way = 0; way < ways; ++way)
                at.put(sums + way * lanes,
                       at(sums + way * lanes) + real[way] + imaginary[way].times_j());
        };
        constexpr int lanes = bytes / sizeof(cfloat);
        int column = 0;
        for (; column + 4 * lanes <= columns; column += 4 * lanes)
            strip(simd::cursor<lanes>{column}, std::integral_constant<int, 4>{});
        for (; column < columns; ++column)
            strip(simd::cursor<1>{column}, std::integral_constant<int, 1>{});
    });
}

void column_powers(const cfloat* x, int rows, int columns, const float* weights,
                   float* powers)
{
    simd::each(columns, [=](auto at) {
        typename decltype(at)::real sum{};
        for (int row = 0; row < rows; ++row)
            sum += norm(at(x + size_t(row) * columns)) * (weights ? weights[row] : 1.0f);
        at.put(powers, sum);
    });
}

} // namespace gr::pofdma::dsp
