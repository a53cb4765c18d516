// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

rayleigh_gains::rayleigh_gains(int count, double doppler, uint64_t seed)
    : d_turns(size_t(count) * waves),
      d_steps(d_turns.size()),
      d_rounded(d_turns.size()),
      d_waves(d_turns.size()),
      d_rotations(d_turns.size()),
      d_gains(count)
{
    random_bits random(seed);
    for (int gain = 0; gain < count; ++gain)
        for (int wave = 0; wave < waves; ++wave) {
            d_turns[wave * count + gain] = random.uniform();
            d_rounded[wave * count + gain] =
                float((wave + random.uniform()) / (2 * waves));
        }
    // A wave's shift goes with the cosine of its angle.
    phasors(d_rounded.data(), d_waves.data(), count * waves);
    for (size_t i = 0; i < d_steps.size(); ++i)
        d_rounded[i] = float(d_steps[i] = doppler * d_waves[i].real());
    phasors(d_rounded.data(), d_rotations.data(), count * waves);
}

const std::vector<cfloat>& rayleigh_gains::next()
{
    // Turning a wave is far cheaper than making it, but its rounding errors add up.
    constexpr int steps_between_renewals = 64;
    const int count = int(d_waves.size());
    if (d_step % steps_between_renewals == 0) {
        for (int i = 0; i < count; ++i) {
            const double turns = d_turns[i] + double(d_step) * d_steps[i];
            d_rounded[i] = float(turns - double(int64_t(turns)));
        }
        phasors(d_rounded.data(), d_waves.data(), count);
    } else {
        multiply(d_waves.data(), d_rotations.data(), d_waves.data(), count);
    }
    ++d_step;
    simd::each(int(d_gains.size()), [row = count / waves, all = d_waves.data(),
                                     gains = d_gains.data()](auto at) {
        auto sum = at(all);
        for (int wave = 1; wave < waves; ++wave)
            sum = sum + at(all + wave * row);
        at.put(gains, sum * (1 / std::sqrt(float(waves))));
    });
    return d_gains;
}

const trace& checked_trace(const trace& measured, int width)
{
    checked_real("a trace's first instant", measured.first, 0, 1e15);
    const int64_t size =
        int64_t(checked_int("a trace's antennas", measured.antennas, 1, 1 << 26)) *
        checked_int("a trace's instants", measured.instants, 1, INT32_MAX);
    checked_int("a trace's values at each instant", measured.values->size() / size, width,
                width);
    return measured;
}

measured_gains::measured_gains(const trace& measured, int antennas, int rays,
                               double first, double step)
    : d_trace(checked_trace(measured, rays)),
      d_rays(rays),
      d_first(first),
      d_step(step),
      d_gains(size_t(antennas) * rays)
{
    if (measured.antennas != 1)
        checked_int("rx_antennas", antennas, 1, measured.antennas);
    checked_int("a moving channel's instants", measured.instants, 2, INT32_MAX);
}

const std::vector<cfloat>& measured_gains::next()
{
    const int last = d_trace.instants - 1;
    const double place =
        std::abs(std::remainder(d_first + double(d_steps++) * d_step, 2.0 * last));
    const int before = std::min(int(place), last - 1);
    const float share = float(place - before);
    for (size_t antenna = 0; antenna < d_gains.size() / d_rays; ++antenna) {
        const size_t row = antenna % d_trace.antennas * d_trace.instants + before;
        const cfloat* const from = d_trace.values->data() + row * d_rays;
        for (int ray = 0; ray < d_rays; ++ray)
            d_gains[antenna * d_rays + ray] =
                from[ray] + (from[ray + d_rays] - from[ray]) * share;
    }
    return d_gains;
}

} // namespace gr::pofdma::dsp
