// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {

/// Count values of each of two signals. Their real parts alternate in one register and
/// their imaginary parts in another, so that a product takes no shuffles.
template <int Count>
struct twins {
    using pack = simd::pack<Count>;
    using floats = typename pack::floats;
    floats re, im;

    static twins of(pack a, pack b) { return {mix<0>(a.v, b.v), mix<1>(a.v, b.v)}; }
    floats real() const { return re; }
    floats imag() const { return im; }
    pack first() const { return {mix<0>(re, im)}; }
    pack second() const { return {mix<1>(re, im)}; }

    friend twins operator+(twins a, twins b) { return {a.re + b.re, a.im + b.im}; }
    friend twins operator-(twins a, twins b) { return {a.re - b.re, a.im - b.im}; }
    /// By twins, or both signals by a cfloat or a pack.
    template <class Factor>
    friend twins operator*(twins a, const Factor& z)
    {
        const auto x = z.real(), y = z.imag();
        return {a.re * x - a.im * y, a.re * y + a.im * x};
    }

private:
    template <int Part>
    static floats mix(floats a, floats b)
    {
        return mix<Part>(a, b, std::make_integer_sequence<int, 2 * Count>{});
    }
    template <int Part, int... I>
    static floats mix(floats a, floats b, std::integer_sequence<int, I...>)
    {
        return simd::shuffle<((I & ~1) + Part + I % 2 * 2 * Count)...>(a, b);
    }
};

/// The DFTs of two signals of 512 samples that are first turned by a frequency offset:
/// X[k] = start * sum of x[n] exp(j 2 pi n (offset - k / 512)).
///
/// It has three passes of radix 8, with n = 64 a + 8 b + c and k = 64 p + 8 q + r. The
/// offset hides in the twiddle factors, and the last pass hands its registers to the
/// caller. `./run bench fft` compares it with a mixer and FFTW.
class shifted_fft
{
public:
    static constexpr int size = 512;

    /// In cycles per sample.
    explicit shifted_fft(double offset = 0);

    /// Each signal's `start`.
    using starts = std::pair<cfloat, cfloat>;

    /// Inside a kernel. load(a, b, c) gives the twins from that sample on. In
    /// take(q, r, X), X[p] has the twins from that bin on.
    template <int Bytes, class Load, class Take>
    void operator()(simd::width<Bytes>, starts start, Load load, Take take) const;

    /// A `load` of two arrays.
    template <int Bytes>
    static auto reading(simd::width<Bytes>, const cfloat* first, const cfloat* second)
    {
        constexpr int count = Bytes / sizeof(cfloat);
        return [=](int a, int b, int c) {
            const simd::cursor<count> at{8 * b + c};
            return twins<count>::of(at(first + 64 * a), at(second + 64 * a));
        };
    }
    /// A `take` into two arrays, which have bin 8 q at q * `stride`, and 64 p at p *
    /// `step`.
    static auto writing(cfloat* first, cfloat* second, int stride = 8, int step = 64)
    {
        return [=](int q, int r, const auto& bins) {
#pragma GCC unroll 8
            for (int p = 0; p < 8; ++p) {
                simd::store(first + q * stride + r + p * step, bins[p].first());
                simd::store(second + q * stride + r + p * step, bins[p].second());
            }
        };
    }

private:
    /// At [b][r][c]: between the first two passes, and the same for every offset.
    static const cfloat* first_twiddles();
    template <class Twins>
    static void dft8(Twins (&x)[8]);

    /// At [b][a]: the offset's turn of each row of 8 samples.
    alignas(cache_line_bytes) cfloat d_rows[64];
    /// At [c][q]: between the last two passes, with the offset's turn within a row.
    cfloat d_twiddles[64];
};

template <class Twins>
void shifted_fft::dft8(Twins (&x)[8])
{
    const auto minus_j = [](Twins a) { return Twins{a.im, -a.re}; };
    const auto dft4 = [&](const Twins* in, Twins(&out)[4]) {
        const Twins even = in[0] + in[4], odd = in[2] + in[6];
        const Twins left = in[0] - in[4], right = minus_j(in[2] - in[6]);
        out[0] = even + odd;
        out[1] = left + right;
        out[2] = even - odd;
        out[3] = left - right;
    };
    const auto eighth_turn = [&](Twins a) {
        constexpr float root_half = 0.70710678118654752f;
        return Twins{(a.re + a.im) * root_half, (a.im - a.re) * root_half};
    };
    Twins evens[4], odds[4];
    dft4(x, evens);
    dft4(x + 1, odds);
    odds[1] = eighth_turn(odds[1]);
    odds[2] = minus_j(odds[2]);
    odds[3] = minus_j(eighth_turn(odds[3]));
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
        x[k] = evens[k] + odds[k];
        x[k + 4] = evens[k] - odds[k];
    }
}

template <int Bytes, class Load, class Take>
void shifted_fft::operator()(simd::width<Bytes>, starts start, Load load, Take take) const
{
    constexpr int count = Bytes / sizeof(cfloat), groups = 8 / count;
    using values = twins<count>;
    using pack = simd::pack<count>;
    using floats = typename pack::floats;
    using doubles = simd::vec<double, count>;
    const cfloat* const first = first_twiddles();
    simd::scratch<2 * 64> room;
    cfloat *const reals = room.data(), *const imags = reals + 64;
    for (simd::cursor<count> at{0}; at.index < 64; at.index += count) {
        const values rows =
            values::of(at(d_rows) * start.first, at(d_rows) * start.second);
        at.put(reals, {rows.re});
        at.put(imags, {rows.im});
    }

    values work[8][8][groups], x[8];
    // Over a, which gives r. Then r takes the place of c in the registers' lanes.
    for (int b = 0; b < 8; ++b)
        for (int c = 0; c < 8; c += count) {
#pragma GCC unroll 8
            for (int a = 0; a < 8; ++a)
                x[a] = load(a, b, c) * values{pack::all(reals[8 * b + a]).v,
                                              pack::all(imags[8 * b + a]).v};
            dft8(x);
            doubles re[8], im[8];
#pragma GCC unroll 8
            for (int r = 0; r < 8; ++r) {
                const simd::cursor<count> at{64 * b + c};
                const values y = r ? x[r] * at(first + 8 * r) : x[r];
                re[r] = doubles(y.re);
                im[r] = doubles(y.im);
            }
#pragma GCC unroll 4
            for (int r = 0; r < 8; r += count) {
                simd::transpose<count>(re + r);
                simd::transpose<count>(im + r);
#pragma GCC unroll 8
                for (int i = 0; i < count; ++i)
                    work[c + i][b][r / count] = {floats(re[r + i]), floats(im[r + i])};
            }
        }
    // Over b, which gives q.
    for (int c = 0; c < 8; ++c)
        for (int group = 0; group < groups; ++group) {
#pragma GCC unroll 8
            for (int b = 0; b < 8; ++b)
                x[b] = work[c][b][group];
            dft8(x);
#pragma GCC unroll 8
            for (int q = 0; q < 8; ++q)
                work[c][q][group] = x[q] * d_twiddles[8 * c + q];
        }
    // Over c, which gives p.
    for (int q = 0; q < 8; ++q)
        for (int group = 0; group < groups; ++group) {
#pragma GCC unroll 8
            for (int c = 0; c < 8; ++c)
                x[c] = work[c][q][group];
            dft8(x);
            take(q, group * count, x);
        }
}

} // namespace gr::pofdma::dsp
