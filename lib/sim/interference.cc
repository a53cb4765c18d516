// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"
#include "fading.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int bins = 8192, chunk_len = 1024;

/// A power of 1, shared by the bins as they overlap the band.
std::vector<double> band_spectrum(double low, double high)
{
    std::vector<double> powers(bins);
    for (int k = -bins / 2; k <= bins / 2; ++k) {
        const double overlap =
            std::min(high, (k + 0.5) / bins) - std::max(low, (k - 0.5) / bins);
        powers[wrap(k, bins)] += std::max(overlap, 0.0) / (high - low);
    }
    return powers;
}

} // namespace

interference::interference(const interferer& source, const air& heard, uint64_t seed)
    : d_random(seed), d_signal(chunk_len)
{
    const double rate = heard.sample_rate;
    d_frequency =
        checked_real("an interferer's frequency", source.low_hz, -rate / 2, rate / 2) /
        rate;
    const double high = checked_real("an interferer's upper edge", source.high_hz,
                                     source.low_hz, rate / 2) /
                        rate;
    if (source.samples.values) {
        d_recorded = checked_trace(source.samples, 1);
        if (d_recorded.antennas < heard.antennas)
            d_recorded.antennas = 1;
        d_first_sample = int64_t(
            std::fmod(d_recorded.first + heard.start_s * rate, d_recorded.instants));
    } else if (high > d_frequency)
        d_noise.emplace(band_spectrum(d_frequency, high), d_random());
    if (source.burst_s != 0 || source.period_s != 0) {
        checked_real("the bursts' period", source.period_s, 1 / rate, 1e6);
        checked_real("a burst's length", source.burst_s, 1 / rate, source.period_s);
        d_period = std::llround(source.period_s * rate);
        d_burst_len = std::llround(source.burst_s * rate);
        next_burst();
    }
    const double power = checked_real("an interferer's power", source.power, 0, 1e60);
    // A generator of their own, so that the bursts do not depend on the antennas.
    random_bits directions(d_random());
    for (int antenna = 0; antenna < heard.antennas; ++antenna)
        d_gains.push_back(float(std::sqrt(power)) *
                          phasor(d_recorded.antennas > 1 ? 0 : directions.uniform()));
}

void interference::next_burst()
{
    d_on = d_periods++ * d_period +
           int64_t(d_random.uniform() * double(d_period - d_burst_len));
    d_off = d_on + d_burst_len;
}

int interference::recorded_place() const
{
    return wrap(d_first_sample + d_time, d_recorded.instants);
}

void interference::add_signal(cfloat* const* sums, int first, int count)
{
    const cfloat* signal = d_signal.data();
    if (d_recorded.values)
        signal = d_recorded.values->data() + recorded_place();
    else if (d_noise)
        (*d_noise)(d_signal.data(), count);
    else
        phase_ramp(std::fmod(double(d_time) * d_frequency, 1), d_frequency,
                   d_signal.data(), count);
    const size_t stride = d_recorded.antennas > 1 ? d_recorded.instants : 0;
    for (size_t antenna = 0; antenna < d_gains.size(); ++antenna)
        simd::each(count, [sum = sums[antenna] + first,
                           signal = signal + antenna * stride, gain = d_gains[antenna]](
                              auto at) { at.put(sum, at(sum) + at(signal) * gain); });
}

void interference::add(cfloat* const* sums, int count)
{
    for (int done = 0, n; done < count; done += n) {
        const bool on = d_time >= d_on;
        n = int(
            std::min<int64_t>({chunk_len, count - done, (on ? d_off : d_on) - d_time}));
        if (d_recorded.values)
            n = std::min(n, d_recorded.instants - recorded_place());
        if (on)
            add_signal(sums, done, n);
        if ((d_time += n) == d_off)
            next_burst();
    }
}

} // namespace gr::pofdma::dsp
