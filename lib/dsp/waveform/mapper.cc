// SPDX-License-Identifier: GPL-3.0-or-later
#include "mapper.h"

#include "dsp/base/simd.h"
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

demapper::demapper(const waveform& wf)
    : d_fft(wf.periodic() ? fft(fft::inverse, wf.n_users(), wf.symbols_per_user(),
                                fft::columns_to_rows)
                          : fft(fft::forward, wf.fft_len())),
      d_spectrum(wf.fft_len())
{
    if (!wf.periodic())
        return;
    const int n = wf.fft_len(), users = wf.n_users();
    d_period_fft.emplace(fft::forward, wf.symbols_per_user(), users,
                         fft::columns_to_rows);
    for (int i = 0; i < n; ++i)
        d_twiddles.push_back(phasor(double(i / users) * (i % users) / n) /
                             std::sqrt(float(n)));
}

void demapper::operator()(const cfloat* samples, cfloat* tones)
{
    const int n = int(d_spectrum.size());
    d_fft(samples, d_spectrum.data());
    if (!d_period_fft)
        return scale(d_spectrum.data(), 1 / std::sqrt(float(n)), tones, n);
    // The processor does not foresee the FFTs' strided reads and writes. The next block
    // usually follows this one, and an address that holds none does no harm.
    simd::each(n, [=, y = d_spectrum.data(), twiddles = d_twiddles.data()](auto at) {
        __builtin_prefetch(samples + n + at.index);
        __builtin_prefetch(tones + n + at.index, 1);
        at.put(y, at(y) * at(twiddles));
    });
    (*d_period_fft)(d_spectrum.data(), tones);
}

} // namespace gr::pofdma::dsp
