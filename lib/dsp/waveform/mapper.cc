// SPDX-License-Identifier: GPL-3.0-or-later
#include "mapper.h"

#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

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
    for (int bin : wf.bins(0))
        d_row_starts.push_back(wrap(-bin, wf.fft_len()));
    if (demapper_64x4::suits(wf))
        d_fused.emplace();
}

void demapper::operator()(const cfloat* samples, cfloat* tones)
{
    if (d_fused && (*d_fused)(samples, tones))
        return;
    const float factor = 1 / std::sqrt(float(d_wf.fft_len()));
    d_fft(samples, d_spectrum.data());
    if (d_wf.periodic())
        transpose(d_spectrum.data(), d_row_starts, d_wf.n_users(), factor, tones);
    else
        scale(d_spectrum.data(), factor, tones, d_wf.fft_len());
}

} // namespace gr::pofdma::dsp
