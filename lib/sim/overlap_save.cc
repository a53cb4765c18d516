// SPDX-License-Identifier: GPL-3.0-or-later
#include "overlap_save.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int bins = shifted_fft::size;

template <int Bytes>
auto load_twins(simd::width<Bytes>, const cfloat* from)
{
    using floats = simd::vec<float, Bytes / sizeof(float)>;
    return twins<Bytes / sizeof(cfloat)>{
        simd::load<floats>(from), simd::load<floats>(from + Bytes / sizeof(cfloat))};
}

/// Of bin 64 p + 8 q + r in one of several rows. These are woven together, so that the
/// FFT's last pass goes straight through them all.
constexpr int place(int rows, int row, int p, int q, int r)
{
    return 64 * (q * rows + row) + 8 * p + r;
}

} // namespace

spectral_sum::spectral_sum(int antennas, int knot_spacing)
    : d_antennas(antennas),
      d_knot_spacing(knot_spacing),
      d_rows(knot_spacing ? 2 * antennas : antennas),
      d_sums(chunk_len / left_of_piece(0, knot_spacing) * d_rows * 2 * bins)
{
}

int spectral_sum::piece_at(int64_t time) const
{
    const int hops = int(time % chunk_len) / hop;
    return d_knot_spacing == hop ? hops : hops / 2;
}

cfloat* spectral_sum::sums_at(int64_t time)
{
    const int number = piece_at(time);
    cfloat* const sums = &d_sums[number * d_rows * 2 * bins];
    if (!std::exchange(d_used[number], true))
        std::fill_n(sums, d_rows * 2 * bins, cfloat());
    return sums;
}

// A forward transform gives the inverse one backwards.
void spectral_sum::invert(int piece, int row, cfloat* first, cfloat* second) const
{
    static const shifted_fft fft;
    simd::run([=, rows = d_rows, sums = &d_sums[piece * d_rows * 2 * bins]](auto bytes) {
        const auto load = [=](int a, int b, int c) {
            return load_twins(bytes, sums + 2 * place(rows, row, a, b, c));
        };
        fft(bytes, {1.0f / bins, 1.0f / bins}, load, shifted_fft::writing(first, second));
    });
}

void spectral_sum::add_to(cfloat* const* outputs, int64_t time, int count)
{
    const int knots = d_rows / d_antennas, spacing = d_knot_spacing;
    for (int done = 0, n; done < count; done += n, time += n) {
        const int piece = piece_at(time);
        n = std::min(left_of_piece(time, spacing), count - done);
        if (!std::exchange(d_used[piece], false))
            continue;
        // The odd knot's share of each sample.
        alignas(cache_line_bytes) float shares[piece_len];
        if (spacing) {
            const bool rises = time / spacing % 2 == 0;
            simd::run([n, to = +shares, step = (rises ? 1 : -1) / float(spacing),
                       first = int(time % spacing) - (rises ? 0 : spacing)](auto) {
                for (int i = 0; i < n; ++i)
                    to[i] = float(first + i) * step;
            });
        }
        for (int antenna = 0; antenna < d_antennas; ++antenna) {
            simd::scratch<bins> samples[2][2]; // by knot and hop
            for (int knot = 0; knot < knots; ++knot)
                invert(piece, antenna * knots + knot, samples[knot][0].data(),
                       samples[knot][1].data());
            for (int i = 0; i * hop < n; ++i)
                simd::each(
                    std::min(hop, n - i * hop),
                    [=, out = outputs[antenna] + done + i * hop,
                     even = samples[0][i].data() + hop, odd = samples[1][i].data() + hop,
                     share = shares + i * hop](auto at) {
                        auto heard = at.backwards(even);
                        if (spacing)
                            heard = heard + (at.backwards(odd) - heard) * at(share);
                        at.put(out, at(out) + heard);
                    });
        }
    }
}

spectral_filter::spectral_filter(const std::vector<int>& lags, int antennas, int knots)
    : d_lags(lags),
      d_first_lags(first_lags(lags)),
      d_antennas(antennas),
      d_knots(knots),
      d_spectra(d_first_lags.size() * antennas * knots * bins)
{
}

std::vector<int> spectral_filter::first_lags(const std::vector<int>& lags)
{
    std::vector<int> firsts;
    for (int lag : lags)
        // A multiple of 8 keeps the reads aligned.
        if (firsts.empty() || lag > firsts.back() + overlap)
            firsts.push_back(lag - (lags.back() <= lag / 8 * 8 + overlap ? lag % 8 : 0));
    return firsts;
}

void spectral_filter::set_frequency_offset(double offset)
{
    d_fft = shifted_fft(offset);
    d_starts = {phasor(-offset * overlap), phasor(offset * (hop - overlap))};
}

// An offset after the taps is the same offset before them, with each tap turned by its
// lag. So the taps go through the transform that the samples go through.
void spectral_filter::set_taps(int64_t knot, const cfloat* taps, int row_len)
{
    const int rows = d_antennas * d_knots, count = int(d_lags.size());
    alignas(cache_line_bytes) cfloat padded[2][bins];
    for (int antenna = 0; antenna < d_antennas; antenna += 2) {
        const int pair[2] = {antenna, std::min(antenna + 1, d_antennas - 1)};
        int tap = 0;
        for (size_t stretch = 0; stretch < d_first_lags.size(); ++stretch) {
            const int first = d_first_lags[stretch], begin = tap;
            cfloat* spectra[2];
            for (int i = 0; i < 2; ++i) {
                std::fill_n(padded[i], overlap + 1, cfloat());
                for (tap = begin; tap < count && d_lags[tap] <= first + overlap; ++tap)
                    padded[i][d_lags[tap] - first] = taps[pair[i] * row_len + tap];
                const int row = pair[i] * d_knots + int(knot % d_knots);
                spectra[i] =
                    &d_spectra[stretch * rows * bins + place(rows, row, 0, 0, 0)];
            }
            simd::run([&](auto bytes) {
                d_fft(bytes, {1, 1}, shifted_fft::reading(bytes, padded[0], padded[1]),
                      shifted_fft::writing(spectra[0], spectra[1], 64 * rows, 8));
            });
        }
    }
}

void spectral_filter::add(const cfloat* in, int count, cfloat turn, cfloat* sums) const
{
    const int rows = d_antennas * d_knots, hops = count > hop ? 2 : 1;
    const cfloat* spectra = d_spectra.data();
    simd::scratch<overlap + piece_len> room;
    for (int first : d_first_lags) {
        const cfloat* window = in - first - overlap;
        if (count < hops * hop) {
            std::fill_n(std::copy_n(window, overlap + count, room.data()),
                        hops * hop - count, cfloat());
            window = room.data();
        }
        simd::run([=](auto bytes) {
            constexpr int lanes = bytes / sizeof(cfloat);
            const auto add_products = [=](int q, int r, const twins<lanes>(&x)[8]) {
                for (int row = 0; row < rows; ++row) {
                    const cfloat* const gains = spectra + place(rows, row, 0, q, r);
                    cfloat* const to = sums + 2 * place(rows, row, 0, q, r);
#pragma GCC unroll 8
                    for (int p = 0; p < 8; ++p) {
                        const auto gain = simd::cursor<lanes>{0}(gains + 8 * p);
                        const auto [re, im] = load_twins(bytes, to + 16 * p);
                        simd::store(to + 16 * p,
                                    re + x[p].re * gain.real() - x[p].im * gain.imag());
                        simd::store(to + 16 * p + lanes,
                                    im + x[p].re * gain.imag() + x[p].im * gain.real());
                    }
                }
            };
            d_fft(bytes, {turn * d_starts.first, turn * d_starts.second},
                  shifted_fft::reading(bytes, window, window + (hops - 1) * hop),
                  add_products);
        });
        spectra += rows * bins;
    }
}

} // namespace gr::pofdma::dsp
