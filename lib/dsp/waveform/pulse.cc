// SPDX-License-Identifier: GPL-3.0-or-later
#include "pulse.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "gmsk.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

constexpr int chunk = 512; // input samples filtered at a time, to stay in the L1 cache
// filter() rounds its work up to at most this many input samples.
constexpr int widest_pass = 64;
// It reaches this far past the taps at each end.
constexpr int margin = 16 + 2 * max_oversample;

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
    d_reals.assign(d_span * d_oversample + 2 * margin, 0);
    d_imags = d_reals;
    for (size_t i = 0; i < taps.size(); ++i) {
        d_reals[margin + i] = {taps[i].real(), taps[i].real()};
        d_imags[margin + i] = {taps[i].imag(), taps[i].imag()};
    }
    d_input.resize(d_span - 1 + chunk + widest_pass);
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

// Each input adds its pulse to a vector of neighbouring outputs. Vectors that lie a whole
// number of inputs apart meet the same taps, so several are made at once.
void shaper::filter(cfloat* out, int n) const
{
    simd::run([=, in = d_input.data(), reals = d_reals.data() + margin,
               imags = d_imags.data() + margin, span = d_span, factor = d_oversample,
               real = d_real_taps](auto bytes) {
        constexpr int count = bytes / sizeof(cfloat);
        using pack = simd::pack<count>;
        const int apart = count >> __builtin_ctz(factor | count), stride = apart * factor;
        const int total = n * factor;
        const auto convolve = [=](auto is_real) {
            constexpr int ways = is_real ? 8 : 4;
            static_assert(count * ways <= widest_pass);
            for (int input = 0; input < n; input += ways * apart)
                for (int place = 0, skipped = 0; place < stride; place += count) {
                    while ((skipped + 1) * factor <= place)
                        ++skipped;
                    pack direct[ways] = {}, turned[ways] = {};
                    const cfloat* x = in + input + skipped;
                    for (int tap = place + (span - 1 - skipped) * factor; tap > -count;
                         tap -= factor, ++x) {
                        const auto re =
                            simd::load_once<typename pack::floats>(reals + tap);
                        const auto im =
                            is_real ? re
                                    : simd::load_once<typename pack::floats>(imags + tap);
#pragma GCC unroll 8
                        for (int w = 0; w < ways; ++w) {
                            const pack value = pack::all(x[w * apart]);
                            direct[w] = direct[w] + value * re;
                            if (!is_real)
                                turned[w] = turned[w] + value * im;
                        }
                    }
#pragma GCC unroll 8
                    for (int w = 0; w < ways; ++w) {
                        const pack sum =
                            is_real ? direct[w] : direct[w] + turned[w].times_j();
                        const int first = input * factor + w * stride + place;
                        if (first + count <= total)
                            simd::store(out + first, sum.v);
                        else
                            for (int i = 0; first + i < total; ++i)
                                out[first + i] = {sum.v[2 * i], sum.v[2 * i + 1]};
                    }
                }
        };
        if (real)
            convolve(std::true_type{});
        else
            convolve(std::false_type{});
    });
}

void shaper::operator()(const cfloat* in, cfloat* out, int n)
{
    if (d_oversample == 1) {
        std::copy_n(in, n, out);
        return;
    }
    for (int done = 0; done < n; done += chunk) {
        const int count = std::min(chunk, n - done);
        cfloat* const end = std::copy_n(in + done, count, d_input.data() + memory());
        // The taps of 0 that meet later samples would not undo a NaN that was left there.
        std::fill_n(end, 8, cfloat());
        filter(out + size_t(done) * d_oversample, count);
        std::copy_n(end - memory(), memory(), d_input.data());
    }
}

} // namespace gr::pofdma::dsp
