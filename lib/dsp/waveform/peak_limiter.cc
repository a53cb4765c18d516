// SPDX-License-Identifier: GPL-3.0-or-later
#include "peak_limiter.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <numeric>
#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

constexpr double max_limit_db = 20;
/// Clipping and filtering more often gains under 0.5 dB of EVM.
constexpr int max_rounds = 4;
/// With this many points of the envelope for each line, a peak between two of them is
/// about 0.05 dB higher.
constexpr int points_per_line = 6;
/// Half the fade, in samples before oversampling. With these it leaks about as little out
/// of the band as the shaper does.
constexpr int comb_fade = 3, band_fade = 7;
/// A line below this share of the pulse's full gain is left out.
constexpr float least_gain = 0.02f;
/// A peak within 0.02 dB of the limit is only scaled down.
constexpr float near_enough = 1.0023f;
/// Where the lines can hardly make the wanted change, a longer step would overshoot.
constexpr float longest_step = 8;

/// The next power of two, or three quarters of it.
int fast_size(int least)
{
    int size = 4;
    while (size < least)
        size *= 2;
    return size / 4 * 3 >= least ? size / 4 * 3 : size;
}

} // namespace

double peak_limiter::checked(double limit_db, int oversample, pulse_shape pulse)
{
    checked_real("peak_limit", limit_db, 0, max_limit_db);
    if (oversample == 1)
        throw std::invalid_argument(
            "peak_limit needs an oversample of 2 or more: without a pulse, the peaks lie "
            "between the samples");
    if (pulse == pulse_shape::gmsk)
        throw std::invalid_argument(
            "peak_limit needs the pulse rrc: with gmsk the envelope is constant already");
    return limit_db;
}

std::vector<peak_limiter::line> peak_limiter::find_lines(const waveform& wf,
                                                         allocation combs, int oversample,
                                                         double rolloff)
{
    const int n = wf.fft_len(), size = n * oversample;
    const auto taps = pulse_taps(wf, combs, oversample, rolloff);
    buffer<cfloat> centred(size), response(size);
    for (int i = 0; i < int(taps.size()); ++i)
        centred[wrap(i - int(taps.size()) / 2, size)] += taps[i];
    fft(fft::forward, size)(centred.data(), response.data());

    std::vector<bool> own(n);
    for (int j = 0; j < combs.width; ++j)
        for (int bin : wf.bins(combs.comb(wf, j)))
            own[bin] = true;
    const double edge = n * (1 + std::max(rolloff, 0.1)) / 2;
    std::vector<line> lines;
    for (int bin = 1 - int(std::ceil(edge)); bin < edge; ++bin) {
        const cfloat gain = response[wrap(bin, size)];
        if (own[wrap(bin, n)] && std::abs(gain) > least_gain * std::sqrt(oversample))
            lines.push_back({bin, 0, gain / float(size)});
    }
    int spacing = 0;
    for (const line& each : lines)
        spacing = std::gcd(spacing, each.bin - lines[0].bin);
    for (line& each : lines)
        each.place = (each.bin - lines[0].bin) / std::max(spacing, 1);
    return lines;
}

peak_limiter::peak_limiter(const waveform& wf, allocation combs, int oversample,
                           double rolloff, double limit_db)
    : d_wf(wf),
      d_oversample(oversample),
      d_delay(int(pulse_taps(wf, combs, oversample, rolloff).size()) / 2 / oversample),
      d_power(double(combs.width) / (wf.n_users() * oversample)),
      d_lines(find_lines(wf, combs, oversample, rolloff)),
      d_points(fast_size(points_per_line * (d_lines.back().place + 1))),
      d_to_tones(fft::forward, wf.fft_len()),
      d_to_envelope(fft::inverse, d_points),
      d_from_envelope(fft::forward, d_points),
      d_to_samples(fft::inverse, wf.fft_len() * d_oversample),
      d_wanted(d_lines.size()),
      d_values(d_lines.size()),
      d_step(d_lines.size()),
      d_tones(wf.fft_len()),
      d_places(d_points),
      d_envelope(d_points),
      d_excess(d_points),
      d_bins(wf.fft_len() * d_oversample),
      d_period(d_bins.size()),
      d_pending((wf.block_len() + 2 * d_delay) * d_oversample),
      d_fade(2 * d_oversample *
             std::clamp(wf.cp_len() / 2, 1, wf.periodic() ? comb_fade : band_fade))
{
    set_limit(limit_db);
    for (size_t i = 0; i < d_fade.size(); ++i)
        d_fade[i] =
            float(1 - std::cos(pi * (double(i) + 0.5) / double(d_fade.size()))) / 2;
}

void peak_limiter::set_limit(double limit_db)
{
    d_limit = float(std::sqrt(d_power * from_db(limit_db)));
}

void peak_limiter::take_over(shaper& before)
{
    before(buffer<cfloat>(2 * d_delay).data(), d_pending.data(), 2 * d_delay);
}

float peak_limiter::measure_peak()
{
    for (size_t i = 0; i < d_lines.size(); ++i)
        d_places[d_lines[i].place] = d_values[i];
    d_to_envelope(d_places.data(), d_envelope.data());
    return std::sqrt(simd::run([n = d_points, x = d_envelope.data()](auto) {
        // Powers are never negative, so they compare as integers do, which vectorises.
        int32_t peak = 0;
        for (int i = 0; i < n; ++i)
            peak = std::max(peak, simd::bits_as<int32_t>(x[i].real() * x[i].real() +
                                                         x[i].imag() * x[i].imag()));
        return simd::bits_as<float>(peak);
    }));
}

void peak_limiter::clip()
{
    const int count = int(d_lines.size());
    simd::run([limit = d_limit, n = d_points, x = d_envelope.data()](auto) {
        for (int i = 0; i < n; ++i)
            x[i] *= std::max(1 - limit / std::sqrt(x[i].real() * x[i].real() +
                                                   x[i].imag() * x[i].imag()),
                             0.0f);
    });
    d_from_envelope(d_envelope.data(), d_excess.data());
    for (int i = 0; i < count; ++i)
        d_step[i] = d_excess[d_lines[i].place] / float(d_points);

    // A step along the wanted signal would only shrink it.
    const float along = correlate(d_step.data(), d_wanted.data(), count).real() /
                        energy(d_wanted.data(), count);
    for (int i = 0; i < count; ++i)
        d_step[i] -= along * d_wanted[i];
    // The lines keep only a part of the excess, so the step is lengthened by that ratio.
    const float kept = energy(d_step.data(), count),
                excess = energy(d_envelope.data(), d_points) / float(d_points),
                length = excess < longest_step * kept ? excess / kept : longest_step;
    for (int i = 0; i < count; ++i)
        d_values[i] -= length * d_step[i];
}

// Adds the block to the output, from the start of its fade in to the end of its fade out.
void peak_limiter::emit(cfloat* out)
{
    const int period = int(d_period.size()), fade = int(d_fade.size()),
              length = d_wf.block_len() * d_oversample, early = (fade + d_oversample) / 2;
    cfloat* const block = &d_pending[d_delay * d_oversample - early];
    int at = wrap(-early - d_wf.cp_len() * d_oversample, period);
    for (int i = 0; i < fade; ++i, at = (at + 1) % period)
        block[i] += d_fade[i] * d_period[at];
    for (int done = fade, n; done < length + fade; done += n, at = 0) {
        n = std::min(period - at, length + fade - done);
        std::copy_n(&d_period[at], n, block + done);
    }
    for (int i = 0; i < fade; ++i)
        block[length + i] *= 1 - d_fade[i];

    std::copy_n(d_pending.begin(), length, out);
    std::copy(d_pending.begin() + length, d_pending.end(), d_pending.begin());
}

void peak_limiter::operator()(const cfloat* in, cfloat* out, float gain)
{
    d_to_tones(in + d_wf.cp_len(), d_tones.data());
    for (size_t i = 0; i < d_lines.size(); ++i)
        d_values[i] = d_wanted[i] =
            d_tones[wrap(d_lines[i].bin, d_wf.fft_len())] * d_lines[i].gain / gain;
    float peak = measure_peak();
    for (int round = 0; round < max_rounds && peak > near_enough * d_limit; ++round) {
        clip();
        peak = measure_peak();
    }
    const float factor = peak > d_limit ? gain * d_limit / peak : gain;
    for (size_t i = 0; i < d_lines.size(); ++i)
        d_bins[wrap(d_lines[i].bin, int(d_bins.size()))] = d_values[i] * factor;
    d_to_samples(d_bins.data(), d_period.data());
    emit(out);
}

} // namespace gr::pofdma::dsp
