// SPDX-License-Identifier: GPL-3.0-or-later
#include "mapper.h"

#include "simd.h"
#include "vector_math.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int tile = 2;

/// out[c * rows + r] = factor * in[row_start[r] + c], in whole tiles.
void transpose(const cfloat* in, const int* row_start, float factor, cfloat* out,
               int rows, int columns)
{
    simd::run([=](auto) {
        using pair = simd::vec<double, 2>; // two complex numbers
        using floats = simd::vec<float, 4>;
        for (int r = 0; r < rows; r += 2) {
            const cfloat *upper = in + row_start[r], *lower = in + row_start[r + 1];
#pragma GCC unroll 2
            for (int c = 0; c < columns; c += 2) {
                const auto a = pair(simd::load<floats>(upper + c) * factor);
                const auto b = pair(simd::load<floats>(lower + c) * factor);
                simd::store(out + c * rows + r, pair{a[0], b[0]});
                simd::store(out + (c + 1) * rows + r, pair{a[1], b[1]});
            }
        }
    });
}

} // namespace

mapper::mapper(const waveform& wf)
    : d_wf(wf),
      d_precoder(wf, precoder::to_tones, 1),
      d_ifft(fft::inverse, wf.periodic() ? wf.symbols_per_user() : wf.fft_len()),
      d_tones(wf.fft_len())
{
}

void mapper::operator()(const cfloat* symbols, cfloat* samples)
{
    const int n = d_wf.fft_len(), m = d_wf.symbols_per_user();
    if (d_wf.periodic() && d_wf.precoder() == precoding::dft) {
        // The precoder and the inverse FFT cancel.
        scale(symbols, 1 / std::sqrt(float(d_wf.n_users())), samples, m);
    } else {
        d_precoder(symbols, d_tones.data());
        scale(d_tones.data(), 1 / std::sqrt(float(n)), d_tones.data(), m);
        d_ifft(d_tones.data(), samples);
    }
    if (d_wf.periodic())
        for (int done = m; done < n; done *= 2)
            std::copy_n(samples, std::min(done, n - done), samples + done);
}

rotator::rotator(const waveform& wf, int64_t user) : d_wf(wf), d_phasors(wf.fft_len())
{
    set_user(user);
}

void rotator::set_user(int64_t user)
{
    d_user = d_wf.checked_user(user);
    const double step = double(d_wf.shift(d_user)) / d_wf.fft_len();
    for (int i = 0; i < d_wf.fft_len(); ++i)
        d_phasors[i] = phasor(step * i);
}

void rotator::operator()(const cfloat* in, cfloat* out) const
{
    multiply(in, d_phasors.data(), out, d_wf.fft_len());
}

void add_prefix(const waveform& wf, const cfloat* in, cfloat* out)
{
    std::copy_n(in + wf.fft_len() - wf.cp_len(), wf.cp_len(), out);
    std::copy_n(in, wf.fft_len(), out + wf.cp_len());
}

void remove_prefix(const waveform& wf, const cfloat* in, cfloat* out)
{
    std::copy_n(in + wf.cp_len(), wf.fft_len(), out);
}

// An inverse FFT gives the spectrum backwards, which puts the combs in the users' order.
demapper::demapper(const waveform& wf)
    : d_wf(wf),
      d_fft(wf.periodic() ? fft::inverse : fft::forward, wf.fft_len()),
      d_spectrum(wf.fft_len())
{
    for (int user = 0; wf.periodic() && user < wf.n_users(); ++user)
        for (int bin : wf.bins(user))
            d_places.push_back(wrap(-bin, wf.fft_len()));
}

void demapper::operator()(const cfloat* samples, cfloat* tones)
{
    const int n = d_wf.fft_len(), k = d_wf.n_users(), m = d_wf.symbols_per_user();
    const float factor = 1 / std::sqrt(float(n));
    d_fft(samples, d_spectrum.data());
    if (!d_wf.periodic())
        scale(d_spectrum.data(), factor, tones, n);
    else if (k % tile == 0 && m % tile == 0)
        transpose(d_spectrum.data(), d_places.data(), factor, tones, m, k);
    else
        gather(d_spectrum.data(), d_places.data(), factor, tones, n);
}

} // namespace gr::pofdma::dsp
