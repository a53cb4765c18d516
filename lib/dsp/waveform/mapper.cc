// SPDX-License-Identifier: GPL-3.0-or-later
#include "mapper.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

bool has_combs(const waveform& wf) { return wf.periodic() && !wf.own_allocation(); }

} // namespace

mapper::mapper(const waveform& wf)
    : d_wf(wf),
      d_precoder(wf, precoder::to_tones, 1),
      d_ifft(fft::inverse, has_combs(wf) ? wf.symbols_per_user() : wf.fft_len()),
      d_tones(wf.fft_len()),
      d_spectrum(wf.own_allocation() ? wf.fft_len() : 0)
{
}

void mapper::period(const cfloat* symbols, cfloat* samples)
{
    const int n = d_wf.fft_len(), m = d_wf.symbols_per_user();
    if (has_combs(d_wf) && d_wf.precoder() == precoding::dft) {
        // The precoder and the inverse FFT cancel.
        scale(symbols, 1 / std::sqrt(float(d_wf.n_users())), samples, m);
    } else {
        d_precoder(symbols, d_tones.data());
        scale(d_tones.data(), 1 / std::sqrt(float(n)), d_tones.data(), m);
        const waveform::table* const bins = d_wf.own_allocation();
        for (int i = 0; bins && i < m; ++i)
            d_spectrum[bins->front()[i]] = d_tones[i];
        d_ifft(bins ? d_spectrum.data() : d_tones.data(), samples);
    }
}

void mapper::operator()(const cfloat* symbols, cfloat* samples)
{
    const int n = d_wf.fft_len(), m = d_wf.symbols_per_user();
    period(symbols, samples);
    if (has_combs(d_wf))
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
    const int n = d_wf.fft_len(), users = d_wf.n_users();
    const std::vector<int> from = d_wf.bins(0), to = d_wf.bins(d_user);
    const int shift = d_wf.own_allocation() ? to[0] - from[0] : d_wf.shift(d_user);
    d_sources.clear();
    if (std::equal(from.begin(), from.end(), to.begin(),
                   [=](int a, int b) { return wrap(a + shift, n) == b; })) {
        const double step = double(shift) / n;
        for (int i = 0; i < n; ++i)
            d_phasors[i] = phasor(step * i);
        return;
    }
    const waveform::table& bins = *d_wf.own_allocation();
    d_sources.resize(n);
    for (int k = 0; k < users; ++k)
        for (size_t i = 0; i < from.size(); ++i)
            d_sources[bins[(k + d_user) % users][i]] = int(bins[k][i]);
    if (d_fft)
        return;
    d_fft.emplace(fft::forward, n);
    d_ifft.emplace(fft::inverse, n);
    d_spectrum.resize(n);
    d_moved.resize(n);
}

void rotator::operator()(const cfloat* in, cfloat* out)
{
    const int n = d_wf.fft_len();
    if (d_sources.empty())
        return multiply(in, d_phasors.data(), out, n);
    (*d_fft)(in, d_spectrum.data());
    gather(d_spectrum.data(), d_sources.data(), 1 / float(n), d_moved.data(), n);
    (*d_ifft)(d_moved.data(), out);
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
    : d_fft(has_combs(wf) ? fft::inverse : fft::forward, wf.fft_len()),
      d_spectrum(wf.fft_len())
{
    if (wf.own_allocation())
        for (const auto& row : *wf.own_allocation())
            d_bins.insert(d_bins.end(), row.begin(), row.end());
    for (int i = 0; has_combs(wf) && i < wf.symbols_per_user(); ++i)
        d_row_starts.push_back(wrap(-i * wf.n_users(), wf.fft_len()));
}

void demapper::operator()(const cfloat* samples, cfloat* tones)
{
    const int n = int(d_spectrum.size()), m = int(d_row_starts.size());
    const float factor = 1 / std::sqrt(float(n));
    // The next block usually follows this one.
    d_fft(samples, d_spectrum.data(), {samples + n, tones});
    if (m > 0)
        transpose(d_spectrum.data(), d_row_starts, n / m, factor, tones);
    else if (!d_bins.empty())
        gather(d_spectrum.data(), d_bins.data(), factor, tones, n);
    else
        scale(d_spectrum.data(), factor, tones, n);
}

} // namespace gr::pofdma::dsp
