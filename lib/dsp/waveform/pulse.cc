// SPDX-License-Identifier: GPL-3.0-or-later
#include "pulse.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "gmsk.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int chunk = 512; // input samples filtered at a time, to stay in the L1 cache
// filter() rounds its work up to at most this many samples.
constexpr int widest_pass = 32;

// Both pulses are sums of sincs, a form without poles. Time is in samples before
// oversampling.

double root_raised_cosine(double t, double rolloff)
{
    const auto skirt = [=](double side) {
        return sinc(rolloff * t + side / 4) * std::cos(pi * (t + side / 4));
    };
    return (1 - rolloff) * sinc((1 - rolloff) * t) + rolloff * (skirt(1) + skirt(-1));
}

/// Flat up to `edge` cycles per sample, and zero from edge + transition.
double raised_cosine(double t, double edge, double transition)
{
    const double width = 2 * edge + transition;
    return width * sinc(width * t) * pi / 4 *
           (sinc(transition * t + 0.5) + sinc(transition * t - 0.5));
}

/// Four lobes of the skirt on each side keep the stop band below -50 dB.
int half_span(double rolloff)
{
    return int(std::ceil(4 / std::clamp(rolloff, 0.1, 0.5)));
}

/// Subcarriers on both sides of the band edge are not adjacent once interpolated.
bool spans_band(const waveform& wf, allocation combs)
{
    return wf.periodic() || (2 * combs.first < wf.n_users() &&
                             2 * (combs.first + combs.width) > wf.n_users());
}

std::vector<cfloat> gmsk_taps(double carrier, int oversample)
{
    std::vector<cfloat> taps;
    for (int i = -gmsk_half_span * oversample; i <= gmsk_half_span * oversample; ++i) {
        const double t = double(i) / oversample;
        taps.push_back(float(gmsk_pulse(t) / std::sqrt(oversample)) *
                       phasor(carrier * t));
    }
    return taps;
}

} // namespace

const std::vector<std::string>& pulse_names()
{
    static const std::vector<std::string> names{"rrc", "gmsk"};
    return names;
}

pulse_shape parse_pulse(const std::string& name)
{
    return pulse_shape(checked_choice("pulse", name, pulse_names()));
}

bool pulse_passes(const waveform& wf, int user, double rolloff, double frequency)
{
    // Nine tenths down its skirt, a root-raised cosine is at -16 dB.
    return spans_band(wf, {user})
               ? std::abs(frequency) < 0.5 + 0.4 * std::max(rolloff, 0.1)
               : frequency >= -0.5 && frequency < 0.5;
}

std::vector<cfloat> pulse_taps(const waveform& wf, allocation combs, int oversample,
                               double rolloff, pulse_shape pulse)
{
    if (oversample == 1)
        return {1};
    if (pulse == pulse_shape::gmsk)
        return gmsk_taps(gmsk_carrier(wf, combs).frequency(), oversample);
    // Where a table's subcarriers are adjacent, each user has one of the bands.
    if (wf.own_allocation())
        combs.first = wf.bins(combs.first)[0] / wf.symbols_per_user();
    const double n = wf.fft_len(), m = combs.subcarriers(wf);
    const double low = wf.shift(combs.first) / n, high = low + m / n;
    const bool whole_band = spans_band(wf, combs);
    const double centre = (low + high - 1 / n) / 2 - (2 * combs.first >= wf.n_users());

    const int half = half_span(rolloff) * oversample;
    std::vector<cfloat> taps;
    for (int i = -half; i <= half; ++i) {
        const double t = double(i) / oversample;
        const double value = whole_band ? root_raised_cosine(t, rolloff)
                                        : raised_cosine(t, m / n / 2, rolloff / 2);
        taps.push_back(float(value / std::sqrt(oversample)) *
                       phasor(whole_band ? 0 : centre * t));
    }
    return taps;
}

shaper::shaper(const waveform& wf, int64_t user, int64_t oversample, double rolloff,
               pulse_shape pulse)
    : d_wf(wf),
      d_oversample(checked_int("oversample", oversample, 1, max_oversample)),
      d_rolloff(checked_real("rolloff", rolloff, 0, 1)),
      d_pulse(pulse)
{
    if (pulse == pulse_shape::gmsk)
        check_gmsk(wf, d_oversample);
    set_allocation({wf.checked_user(user)});
}

void shaper::set_allocation(allocation combs)
{
    const auto taps = pulse_taps(d_wf, combs, d_oversample, d_rolloff, d_pulse);
    d_span = ceil_div(taps.size(), d_oversample);
    d_real_taps =
        std::all_of(taps.begin(), taps.end(), [](cfloat h) { return h.imag() == 0; });
    d_taps.resize(d_span * d_oversample);
    for (int i = 0; i < int(taps.size()); ++i)
        d_taps[(i % d_oversample + 1) * d_span - 1 - i / d_oversample] = taps[i];
    d_input.resize(d_span - 1 + chunk + widest_pass);
    d_phases.resize(d_oversample * chunk);
    if (d_pulse != pulse_shape::gmsk)
        return;
    // The symbols that are still in the filter move to the new carrier, at the phase that
    // the output has reached.
    const double carrier = gmsk_carrier(d_wf, combs).frequency();
    for (int i = 0; i < d_span - 1; ++i)
        d_input[i] *= phasor((carrier - d_carrier) * (i - delay()));
    d_carrier = carrier;
}

void shaper::reset() { std::fill(d_input.begin(), d_input.end(), cfloat()); }

void shaper::filter(const cfloat* taps, cfloat* out, int n) const
{
    simd::run([=, in = d_input.data(), span = d_span, real = d_real_taps](auto bytes) {
        constexpr int count = bytes / sizeof(cfloat), ways = 4;
        static_assert(count * ways <= widest_pass && chunk % widest_pass == 0);
        const auto convolve = [=](auto tap) {
            for (int i = 0; i < n; i += count * ways) {
                simd::pack<count> sums[ways] = {};
                for (int k = 0; k < span; ++k)
                    for (int w = 0; w < ways; ++w)
                        sums[w] =
                            sums[w] + simd::cursor<count>{i + w * count}(in + k) * tap(k);
                for (int w = 0; w < ways; ++w)
                    simd::cursor<count>{i + w * count}.put(out, sums[w]);
            }
        };
        if (real)
            convolve([=](int k) { return taps[k].real(); });
        else
            convolve([=](int k) { return taps[k]; });
    });
}

void shaper::operator()(const cfloat* in, cfloat* out, int n)
{
    if (d_oversample == 1) {
        std::copy_n(in, n, out);
        return;
    }
    const int history = d_span - 1, phases = d_oversample;
    for (int done = 0; done < n; done += chunk) {
        const int count = std::min(chunk, n - done);
        std::copy_n(in + done, count, d_input.begin() + history);
        for (int phase = 0; phase < phases; ++phase)
            filter(&d_taps[phase * d_span], &d_phases[phase * chunk], count);
        std::copy_n(d_input.begin() + count, history, d_input.begin());

        simd::run([=, from = d_phases.data(), to = out + size_t(done) * phases](auto) {
            const auto interleave = [=](auto ways) {
#pragma GCC ivdep
                for (int i = 0; i < count; ++i)
                    for (int phase = 0; phase < ways; ++phase)
                        simd::store(to + i * ways + phase,
                                    simd::load<uint64_t>(from + phase * chunk + i));
            };
            // A constant count lets the compiler vectorise the usual case.
            phases == 2 ? interleave(std::integral_constant<int, 2>{})
                        : interleave(phases);
        });
    }
}

} // namespace gr::pofdma::dsp
