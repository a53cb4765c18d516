// SPDX-License-Identifier: GPL-3.0-or-later
#include "short_fft.h"

#include "simd.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int longest = short_fft::longest;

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

/// The DFT of input(First), input(First + Step) and so on, by decimation in time.
template <int Size, int First = 0, int Step = 1, class Input, class Pack>
[[gnu::always_inline]] inline void dft(Input input, Pack* out)
{
    if constexpr (Size == 1) {
        out[0] = input(First);
    } else if constexpr (Size == 2) {
        const Pack a = input(First), b = input(First + Step);
        out[0] = a + b;
        out[1] = a - b;
    } else {
        dft<Size / 4, First, 4 * Step>(input, out);
        dft<Size / 4, First + Step, 4 * Step>(input, out + Size / 4);
        dft<Size / 4, First + 2 * Step, 4 * Step>(input, out + Size / 2);
        dft<Size / 4, First + 3 * Step, 4 * Step>(input, out + 3 * Size / 4);
        butterflies<Size, 0>(out);
    }
}

/// In narrower registers, transposing takes all of the gain.
constexpr bool transposes(int lanes) { return lanes >= 8; }

/// `count` transforms. If there are `turns`, the rows that are written are multiplied by
/// them.
struct pass {
    bool inverse, rows_in, rows_out;
    int size, count;
    const cfloat* turns = nullptr;

    bool fits(int lanes) const
    {
        return count % lanes == 0 &&
               (!(rows_in || rows_out) || (transposes(lanes) && size >= lanes));
    }
};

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

// The inverse DFT is the forward one of the input read backwards.
template <int Size, int Lanes>
[[gnu::always_inline]] inline void transform(const pass& how, const cfloat* in,
                                             cfloat* out)
{
    using pack = simd::pack<Lanes>;
    constexpr simd::cursor<Lanes> at{0};
    constexpr int squares = transposes(Lanes) ? Size / Lanes : 0;
    const ptrdiff_t count = how.count, stride = how.rows_in ? Lanes : count,
                    step = how.inverse ? -stride : stride,
                    start = how.inverse ? Size * stride : 0;
    const cfloat* const turns = how.turns;
    simd::scratch<Size * Lanes> columns;
    for (ptrdiff_t first = 0; first < count; first += Lanes) {
        const cfloat* const from = how.rows_in ? columns.data() : in + first;
        for (int i = 0; how.rows_in && i < squares * Lanes; i += Lanes)
            transpose_square<Lanes>(
                [&](int row) { return at(in + (first + row) * Size + i); },
                [&](int k, pack x) { at.put(columns.data() + (i + k) * Lanes, x); });
        pack bins[Size];
        const auto input = [=](int i) {
            return pack{simd::load_once<typename pack::floats>(
                from + (i > 0 ? start + i * step : 0))};
        };
        dft<Size>(input, bins);
        if (!how.rows_out) {
#pragma GCC unroll 32
            for (int k = 0; k < Size; ++k)
                at.put(out + k * count + first, bins[k]);
            continue;
        }
#pragma GCC unroll 8
        for (int i = 0; i < squares * Lanes; i += Lanes)
            transpose_square<Lanes>([&](int k) { return bins[i + k]; },
                                    [&](int row, pack x) {
                                        const ptrdiff_t place = (first + row) * Size + i;
                                        if (turns)
                                            x = x * at(turns + place);
                                        at.put(out + place, x);
                                    });
    }
}

// The baseline is left to FFTW, which may have wider registers than that.
template <int Size = 4>
bool run(const pass& how, const cfloat* in, cfloat* out)
{
    if constexpr (Size < longest)
        if (how.size != Size)
            return run<2 * Size>(how, in, out);
    return simd::run([&](auto bytes) __attribute__((always_inline)) {
        constexpr int lanes = bytes / sizeof(cfloat);
        if constexpr (lanes > 2)
            if (how.size == Size && how.fits(lanes)) {
                transform<Size, lanes>(how, in, out);
                return true;
            }
        return false;
    });
}

} // namespace

short_fft::short_fft(bool inverse, int size, int count, bool rows_in, bool rows_out)
    : d_inverse(inverse),
      d_rows_in(rows_in),
      d_rows_out(rows_out),
      d_size(size),
      d_count(count)
{
    if (size <= 2 * longest || size > longest * longest || (size & (size - 1)) != 0 ||
        !rows_in)
        return;
    d_first = 1 << std::ilogb(size) / 2;
    d_between.resize(size);
    for (int i = 0; i < size; ++i)
        d_turns.push_back(cfloat(std::polar(
            1.0, (inverse ? 2 : -2) * pi * (i / d_first * (i % d_first)) / size)));
}

bool short_fft::operator()(const cfloat* in, cfloat* out)
{
    if (d_first == 0)
        return d_size <= longest &&
               run({d_inverse, d_rows_in, d_rows_out, d_size, d_count}, in, out);
    const int second = d_size / d_first;
    for (int i = 0; i < d_count; ++i, in += d_size, out += d_size)
        if (!run({d_inverse, false, true, d_first, second, d_turns.data()}, in,
                 d_between.data()) ||
            !run({d_inverse, false, false, second, d_first}, d_between.data(), out))
            return false;
    return true;
}

} // namespace gr::pofdma::dsp
