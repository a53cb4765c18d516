// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

using mask = phase_noises::mask;

constexpr double max_drift_ppm = 100;
constexpr size_t min_bins = 1024, max_bins = 1 << 18, bins_below_first_point = 8;

double mask_db(const mask& points, double offset_hz)
{
    if (points.size() == 1 || offset_hz <= points[0][0])
        return points[0][1];
    size_t i = 1;
    while (i + 1 < points.size() && offset_hz > points[i][0])
        ++i;
    const auto [f0, db0] = points[i - 1];
    const auto [f1, db1] = points[i];
    const double db = db0 + (db1 - db0) * std::log(offset_hz / f0) / std::log(f1 / f0);
    return std::min(db, std::max(db0, db1));
}

// The phase has the two-sided density L(f) rad^2/Hz. It will be the real part of a
// complex noise, which has half the power, and in turns.
std::vector<double> jitter_spectrum(const mask& points, double sample_rate)
{
    double previous = 0;
    for (const auto& [offset_hz, db] : points) {
        checked_real("a phase noise level", db, -300, 0);
        if (checked_real("a phase noise offset", offset_hz, 1e-3, 1e12) <= previous)
            throw std::invalid_argument("the phase noise offsets must rise");
        previous = offset_hz;
    }
    size_t n = min_bins;
    while (n < max_bins && n * points[0][0] < bins_below_first_point * sample_rate)
        n *= 2;
    const double bin_hz = sample_rate / double(n);
    std::vector<double> powers(n);
    for (size_t k = 0; k < n; ++k)
        powers[k] = from_db(mask_db(points, double(std::min(k, n - k)) * bin_hz)) *
                    bin_hz * 2 / (4 * pi * pi);
    return powers;
}

} // namespace

double speed_of(const oscillator& o, double seconds)
{
    const double wander =
        o.wander_ppm == 0
            ? 0
            : o.wander_ppm *
                  std::sin(2 * pi * (seconds / o.wander_period_s + o.wander_phase));
    const double drift =
        std::clamp(o.drift_ppm_per_s * seconds, -max_drift_ppm, max_drift_ppm);
    return 1 + 1e-6 * (o.ppm + wander + drift);
}

spliced_noise phase_noises::stream(const mask& points, uint64_t seed)
{
    auto pool = d_pools[points].lock();
    if (!pool)
        d_pools[points] = pool = std::make_shared<spliced_noise::pool>(
            jitter_spectrum(points, d_sample_rate), d_seed);
    return {pool, seed};
}

// A Lorentzian line of width w gains a phase variance of 2 pi w rad^2 in each second.
carrier::carrier(const radio_model& radio, double sample_rate, phase_noises& noises,
                 uint64_t seed)
    : d_walk(seed), d_values(stride)
{
    const oscillator& o = radio.reference;
    checked_real("ppm", o.ppm, -200, 200);
    checked_real("wander_ppm", o.wander_ppm, 0, 200);
    checked_real("wander_period_s", o.wander_period_s, 0.1, 1e9);
    checked_real("wander_phase", o.wander_phase, 0, 1);
    checked_real("linewidth_hz", o.linewidth_hz, 0, 1e6);
    checked_real("drift_ppm_per_s", o.drift_ppm_per_s, -100, 100);
    d_walk_deviation = float(std::sqrt(o.linewidth_hz * stride / sample_rate / (2 * pi)));
    if (!radio.phase_noise.empty())
        d_jitter = noises.stream(radio.phase_noise, seed + 1);
}

void carrier::make_stride(double frequency)
{
    d_ideal = frequency == 0 && d_turns == 0 && is_pure();
    if (d_ideal)
        return;
    cfloat step;
    d_walk.add(d_walk_deviation * std::sqrt(2.0f), &step, 1);
    d_turns += step.real();
    d_turns -= std::floor(d_turns);
    frequency -= std::round(frequency);

    alignas(cache_line_bytes) float turns[stride];
    simd::run([to = +turns, first = float(d_turns), slope = float(frequency)](auto) {
        for (int i = 0; i < stride; ++i)
            to[i] = first + float(i) * slope;
    });
    d_turns += stride * frequency;
    if (d_jitter)
        d_jitter->add(turns, stride);
    phasors(turns, d_values.data(), stride);
}

const cfloat* carrier::next(int n, double frequency)
{
    if (d_taken == 0)
        make_stride(frequency);
    const cfloat* const values = d_values.data() + d_taken;
    d_taken = (d_taken + n) % stride;
    return d_ideal ? nullptr : values;
}

} // namespace gr::pofdma::dsp
