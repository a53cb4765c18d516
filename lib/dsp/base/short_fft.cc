// SPDX-License-Identifier: GPL-3.0-or-later
#include "short_fft.h"

#include "simd.h"

namespace gr::pofdma::dsp {
namespace {

/// What fits into registers, or nearly: a power of two times 1, 3, 5 or 15.
using sizes = std::integer_sequence<int, 4, 8, 16, 32, 10, 12, 20, 24, 30, 40>;
/// Of those powers.
constexpr int longest = 32;
constexpr int widest = cache_line_bytes / sizeof(cfloat);

/// cos(2 pi k / longest), from its first quarter.
constexpr float cosine(int k)
{
    constexpr float quarter[] = {1,           0.98078528f, 0.92387953f,
                                 0.83146961f, 0.70710678f, 0.55557023f,
                                 0.38268343f, 0.19509032f, 0};
    k = std::min(k % longest, longest - k % longest);
    return k <= longest / 4 ? quarter[k] : -quarter[longest / 2 - k];
}

/// a exp(-j 2 pi K / longest).
template <int K, class Pack>
[[gnu::always_inline]] inline Pack turned(Pack a)
{
    constexpr float c = cosine(K), s = cosine(K + 3 * longest / 4);
    if constexpr (K == 0)
        return a;
    else if constexpr (c == 0)
        return {a.swapped() * Pack::all({s, -s}).v};
    else
        return {a.v * c + a.swapped() * Pack::all({s, -s}).v};
}

/// Joins bin K of four transforms, which lie one after the other in x.
template <int Size, int K, class Pack>
[[gnu::always_inline]] inline void butterflies(Pack* x)
{
    constexpr int part = Size / 4, turn = K * longest / Size;
    if constexpr (K < part) {
        const Pack a = x[K], b = turned<turn>(x[K + part]),
                   c = turned<2 * turn>(x[K + 2 * part]),
                   d = turned<3 * turn>(x[K + 3 * part]), odd = (b - d).times_j();
        x[K] = (a + c) + (b + d);
        x[K + part] = (a - c) - odd;
        x[K + 2 * part] = (a + c) - (b + d);
        x[K + 3 * part] = (a - c) + odd;
        butterflies<Size, K + 1>(x);
    }
}

/// The DFT of 3 or 5 values, from the sums and differences of mirrored pairs.
template <int Size, class Pack>
[[gnu::always_inline]] inline void odd_dft(Pack (&x)[Size])
{
    const auto mirror = [&](int k, Pack even, Pack odd) {
        x[k] = even - odd.times_j();
        x[Size - k] = even + odd.times_j();
    };
    const Pack first = x[0], sum = x[1] + x[Size - 1], difference = x[1] - x[Size - 1];
    if constexpr (Size == 3) {
        x[0] = first + sum;
        mirror(1, first - sum * 0.5f, difference * 0.86602540f);
    } else {
        constexpr float c1 = 0.30901699f, c2 = -0.80901699f;
        constexpr float s1 = 0.95105652f, s2 = 0.58778525f;
        const Pack inner_sum = x[2] + x[3], inner_difference = x[2] - x[3];
        x[0] = first + sum + inner_sum;
        mirror(1, first + sum * c1 + inner_sum * c2,
               difference * s1 + inner_difference * s2);
        mirror(2, first + sum * c2 + inner_sum * c1,
               difference * s2 - inner_difference * s1);
    }
}

/// The DFT of input(0) to input(Size - 1), by decimation in time. An odd factor comes off
/// by Good and Thomas's mapping, which needs no turns.
template <int Size, class Input, class Pack>
[[gnu::always_inline]] inline void dft(Input input, Pack* out)
{
    constexpr int odd = Size % 5 == 0 ? 5 : Size % 3 == 0 ? 3 : 1;
    if constexpr (Size == 1) {
        out[0] = input(0);
    } else if constexpr (Size == 2) {
        const Pack a = input(0), b = input(1);
        out[0] = a + b;
        out[1] = a - b;
    } else if constexpr (odd == 1) {
#pragma GCC unroll 4
        for (int part = 0; part < 4; ++part)
            dft<Size / 4>([=](int i) { return input(part + 4 * i); },
                          out + part * Size / 4);
        butterflies<Size, 0>(out);
    } else {
        constexpr int rest = Size / odd;
        Pack parts[odd][rest];
#pragma GCC unroll 5
        for (int part = 0; part < odd; ++part)
            dft<rest>([=](int i) { return input((rest * part + odd * i) % Size); },
                      parts[part]);
#pragma GCC unroll 8
        for (int first = 0; first < rest; ++first) {
            Pack x[odd];
#pragma GCC unroll 5
            for (int part = 0; part < odd; ++part)
                x[part] = parts[part][first];
            odd_dft(x);
#pragma GCC unroll 5
            for (int k = first; k < Size; k += rest)
                out[k] = x[k % odd];
        }
    }
}

/// In narrower registers, transposing takes all of the gain.
constexpr bool transposes(int lanes) { return lanes >= widest; }

using pass = short_fft::pass;

bool fits(const pass& how, int lanes)
{
    return how.count >= lanes &&
           (!(how.rows_in || how.rows_out) || (transposes(lanes) && how.size >= lanes));
}

/// Calls put(i, the column i) for a square whose rows are get(0), get(1) and so on.
template <int Lanes, class Get, class Put>
[[gnu::always_inline]] inline void transpose_square(Get get, Put put)
{
    using row = simd::vec<double, Lanes>;
    using pack = simd::pack<Lanes>;
    row rows[Lanes];
#pragma GCC unroll 8
    for (int i = 0; i < Lanes; ++i)
        rows[i] = row(get(i).v);
    simd::transpose<Lanes>(rows);
#pragma GCC unroll 8
    for (int i = 0; i < Lanes; ++i)
        put(i, pack{typename pack::floats(rows[i])});
}

// The inverse DFT is the forward one of the input read backwards. Where the lanes do not
// divide a side, the last register overlaps the one before.
template <int Size, int Lanes>
[[gnu::always_inline]] inline void transform(const pass& how, const cfloat* in,
                                             cfloat* out, const cfloat* soon,
                                             ptrdiff_t first)
{
    using pack = simd::pack<Lanes>;
    constexpr simd::cursor<Lanes> at{0};
    constexpr int squares =
        transposes(Lanes) && Size >= Lanes ? ceil_div(Size, Lanes) : 0;
    const auto corner = [](int square) { return std::min(square * Lanes, Size - Lanes); };
    const ptrdiff_t count = simd::opaque(how.count), stride = how.rows_in ? Lanes : count,
                    step = how.inverse ? -stride : stride,
                    start = how.inverse ? Size * stride : 0, row = first * Size;
    simd::scratch<Size * Lanes> columns;
    for (int square = 0; how.rows_in && square < squares; ++square)
        transpose_square<Lanes>(
            [&](int i) { return at(in + row + i * Size + corner(square)); },
            [&](int k, pack x) {
                at.put(columns.data() + (corner(square) + k) * Lanes, x);
            });
    const cfloat* const from = how.rows_in ? columns.data() : in + first;
    if (soon)
#pragma GCC unroll 40
        for (int i = 0; i < Size * Lanes; i += widest)
            __builtin_prefetch(soon + row + i);
    const auto input = [=](int i) {
        return pack{simd::load_once<typename pack::floats>(
            from + (i > 0 ? start + i * step : 0))};
    };
    pack bins[Size];
    dft<Size>(input, bins);
    if (!how.rows_out) {
#pragma GCC unroll 40
        for (int k = 0; k < Size; ++k)
            at.put(out + first + k * count, bins[k]);
        return;
    }
    if (const cfloat* const turns = how.turns.data(); !how.turns.empty())
#pragma GCC unroll 40
        for (int k = 1; k < Size; ++k)
            bins[k] = bins[k] * at(turns + first + k * count);
#pragma GCC unroll 5
    for (int square = 0; square < squares; ++square)
        transpose_square<Lanes>(
            [&](int k) { return bins[corner(square) + k]; },
            [&](int i, pack x) { at.put(out + row + i * Size + corner(square), x); });
}

// The baseline is left to FFTW, which may have wider registers than that.
template <int Size>
bool run(const pass& how, const cfloat* in, cfloat* out, const cfloat* soon, int matrices)
{
    return simd::run([&](auto bytes) __attribute__((always_inline)) {
        constexpr int lanes = bytes / sizeof(cfloat);
        if constexpr (transposes(lanes) || (lanes > 2 && longest % Size == 0))
            if (const int count = how.count; fits(how, lanes)) {
                for (int i = 0; i < matrices * Size * count; i += Size * count)
                    for (int done = 0; done < count; done += lanes)
                        transform<Size, lanes>(how, in + i, out + i,
                                               soon ? soon + i : soon,
                                               std::min(done, count - lanes));
                return true;
            }
        return false;
    });
}

template <int... Size>
pass make_pass(std::integer_sequence<int, Size...>, pass how)
{
    ((how.run = how.size == Size ? run<Size> : how.run), ...);
    return how;
}

/// The first of the two factors that waste the fewest lanes, or 0 if there are none.
template <int... Size>
int first_factor(std::integer_sequence<int, Size...>, int size)
{
    const auto filled = [](int n) { return ceil_div(n, widest) * widest; };
    int best = 0, least = INT32_MAX;
    for (int first : {Size...})
        for (int second : {Size...}) {
            // Most of the accesses are aligned if the first factor fills its registers.
            const int cost =
                2 * first * filled(second) + 3 * second * filled(first) + first + second;
            if (first * second == size && std::min(first, second) >= widest &&
                cost < least)
                best = first, least = cost;
        }
    return best;
}

} // namespace

short_fft::short_fft(bool inverse, int size, int count, bool rows) : d_rows(count)
{
    const int first = rows ? first_factor(sizes{}, size) : 0;
    if (first == 0) {
        d_first = make_pass(sizes{}, {inverse, rows, rows, size, count, {}, nullptr});
        return;
    }
    const int second = size / first;
    d_first = make_pass(sizes{}, {inverse, false, true, first, second, {}, nullptr});
    d_second = make_pass(sizes{}, {inverse, false, false, second, first, {}, nullptr});
    for (int i = 0; i < size; ++i)
        d_first.turns.push_back(
            phasor((inverse ? 1.0 : -1.0) * (i / second * (i % second)) / size));
    // So many values stay in the first-level cache between the passes.
    constexpr int cached = 1280;
    d_rows_at_once = std::max(std::min(cached / size, count), 1);
    d_between.resize(size * d_rows_at_once);
}

bool short_fft::operator()(const cfloat* in, cfloat* out, upcoming next)
{
    if (!d_second.run)
        return d_first.run && d_first.run(d_first, in, out, next.first, 1);
    for (int row = 0; row < d_rows; row += d_rows_at_once) {
        const int rows = std::min(d_rows_at_once, d_rows - row);
        const auto part = [done = row * d_first.size * d_second.size](auto* array) {
            return array ? array + done : array;
        };
        if (!d_first.run(d_first, part(in), d_between.data(), part(next.first), rows))
            return false;
        d_second.run(d_second, d_between.data(), part(out), part(next.second), rows);
    }
    return true;
}

} // namespace gr::pofdma::dsp
