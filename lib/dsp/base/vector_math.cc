// SPDX-License-Identifier: GPL-3.0-or-later
#include "vector_math.h"

#include "simd.h"

namespace gr::pofdma::dsp {
namespace {

/// Transposes a square of as many complex numbers as one register holds: I counts them.
template <int... I>
void transpose_tile(const cfloat* in, const int* row_starts, float factor, cfloat* out,
                    int out_stride, std::integer_sequence<int, I...>)
{
    using row = simd::vec<double, sizeof...(I)>;
    using floats = simd::vec<float, 2 * sizeof...(I)>;
    row rows[] = {row(simd::load<floats>(in + row_starts[I]) * factor)...};
    simd::transpose<sizeof...(I)>(rows);
    (simd::store(out + I * out_stride, rows[I]), ...);
}

template <int Count>
void transpose_tiles(const cfloat* in, const int* row_starts, int rows, int columns,
                     float factor, cfloat* out)
{
    if constexpr (Count == 1) {
        for (int row = 0; row < rows; ++row)
            for (int column = 0; column < columns; ++column)
                out[column * rows + row] = in[row_starts[row] + column] * factor;
    } else if (rows % Count != 0 || columns % Count != 0) {
        transpose_tiles<Count / 2>(in, row_starts, rows, columns, factor, out);
    } else {
        for (int row = 0; row < rows; row += Count)
            for (int column = 0; column < columns; column += Count)
                transpose_tile(in + column, row_starts + row, factor,
                               out + column * rows + row, rows,
                               std::make_integer_sequence<int, Count>{});
    }
}

} // namespace

void transpose(const cfloat* in, const std::vector<int>& row_starts, int columns,
               float factor, cfloat* out)
{
    simd::run([=, starts = row_starts.data(), rows = int(row_starts.size())](auto bytes) {
        transpose_tiles<bytes / sizeof(cfloat)>(in, starts, rows, columns, factor, out);
    });
}

void multiply(const cfloat* a, const cfloat* b, cfloat* out, int n)
{
    simd::each(n, [=](auto at) { at.put(out, at(a) * at(b)); });
}

void scale(const cfloat* in, float factor, cfloat* out, int n)
{
    simd::each(n, [=](auto at) { at.put(out, at(in) * factor); });
}

cfloat total(const cfloat* a, int n)
{
    return simd::sum(n, [=](auto at) { return at(a); });
}

cfloat correlate(const cfloat* a, const cfloat* b, int n)
{
    return simd::sum(n, [=](auto at) { return at(a) * conj(at(b)); });
}

float energy(const cfloat* a, int n)
{
    const cfloat squares = simd::sum(n, [=](auto at) { return at(a) * at(a).v; });
    return squares.real() + squares.imag();
}

int highest(const float* a, int n)
{
    return simd::run([=](auto bytes) {
        constexpr int lanes = bytes / sizeof(float);
        using floats = simd::vec<float, lanes>;
        floats most = floats{} + a[0];
        simd::vec<int, lanes> starts{};
        int i = 0, best = 0;
        for (; i + lanes <= n; i += lanes) {
            const floats x = simd::load<floats>(a + i);
            starts = x > most ? decltype(starts){} + i : starts;
            most = x > most ? x : most;
        }
        for (int lane = 0; i > 0 && lane < lanes; ++lane) {
            const int place = starts[lane] + lane;
            best = a[place] > a[best] || (a[place] == a[best] && place < best) ? place
                                                                               : best;
        }
        for (; i < n; ++i)
            best = a[i] > a[best] ? i : best;
        return best;
    });
}

void gather(const cfloat* in, const int* index, float factor, cfloat* out, int n)
{
    simd::run([=](auto) {
        // Pairs of plain loads beat the gather instructions.
        int i = 0;
#pragma GCC unroll 4
        for (; i + 2 <= n; i += 2) {
            const simd::vec<double, 2> pair{simd::load<double>(in + index[i]),
                                            simd::load<double>(in + index[i + 1])};
            simd::store(out + i, simd::vec<float, 4>(pair) * factor);
        }
        if (i < n)
            out[i] = in[index[i]] * factor;
    });
}

void phasors(const float* turns, cfloat* out, int n)
{
    simd::each(n, [=](auto at) {
        using complex = typename decltype(at)::complex;
        // The cosine is the sine a quarter turn on.
        auto t = at(turns) + complex::all({0.25f, 0}).v;
        t -= (t + simd::rounder) - simd::rounder;
        t = t > 0.25f ? 0.5f - t : t < -0.25f ? -0.5f - t : t;
        const auto x = t * float(2 * pi), square = x * x;
        auto series = square * (-1.0f / 39916800) + 1.0f / 362880;
        for (float term : {-1.0f / 5040, 1.0f / 120, -1.0f / 6, 1.0f})
            series = series * square + term;
        at.put(out, complex{x * series});
    });
}

void phase_ramp(double start, double step, cfloat* out, int n)
{
    // Doubling keeps the rounding error at log n steps, where a recurrence would take n.
    out[0] = phasor(start);
    for (int done = 1; done < n; done *= 2) {
        const cfloat advance = phasor(step * done);
        simd::each(std::min(done, n - done),
                   [=](auto at) { at.put(out + done, at(out) * advance); });
    }
}

} // namespace gr::pofdma::dsp
