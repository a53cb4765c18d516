// SPDX-License-Identifier: GPL-3.0-or-later
#include "band_converter.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

// Both count at the lower of the two rates.
constexpr int half_len = 32, phases_per_sample = 512;
constexpr int mixed_at_once = 512;

} // namespace

void band_converter::mixer::operator()(const cfloat* in, cfloat* out, int count)
{
    cfloat ramp[mixed_at_once];
    for (int done = 0, n; done < count; done += n) {
        n = std::min(mixed_at_once, count - done);
        phase_ramp(turns, frequency, ramp, n);
        multiply(in + done, ramp, out + done, n);
        turns += n * frequency;
        turns -= std::floor(turns);
    }
}

band_converter::band_converter(double in_rate, double out_rate, double shift_hz)
    : d_step(checked_real("the ratio of the rates",
                          in_rate / checked_real("the rate", out_rate, 1, 1e12), 1e-3,
                          1e3))
{
    const double reach = (in_rate + out_rate) / 2;
    checked_real("the shift", shift_hz, -reach, reach);
    const double low = std::max(shift_hz - in_rate / 2, -out_rate / 2),
                 high = std::min(shift_hz + in_rate / 2, out_rate / 2);
    // The shared part is filtered with its middle at 0.
    d_down.frequency = (shift_hz - (low + high) / 2) / in_rate;
    d_up.frequency = (low + high) / 2 / out_rate;

    const double stretch = std::max(d_step, 1.0), width = (high - low) / in_rate;
    const double half = half_len * stretch;
    d_taps = int(std::ceil(2 * half));
    d_phases = int(std::ceil(phases_per_sample / stretch));
    for (int phase = 0; phase <= d_phases; ++phase)
        for (int tap = 0; tap < d_taps; ++tap) {
            const double t = tap - (d_taps - 1) + half - double(phase) / d_phases;
            d_table.push_back(float(width * sinc(width * t) * kaiser(t / half, 7)));
        }
    d_input.remember(d_taps);
}

buffer<cfloat> band_converter::operator()(const cfloat* in, int count)
{
    d_down(in, d_input.append(count), count);
    buffer<cfloat> out;
    out.reserve(size_t(count / d_step) + 2);
    for (; d_time < count; d_time += d_step) {
        const int whole = int(d_time), phase = int((d_time - whole) * d_phases + 0.5);
        out.push_back(simd::sum(d_taps, [from = d_input.front() + whole - (d_taps - 1),
                                         row = &d_table[size_t(phase) * d_taps]](
                                            auto at) { return at(from) * at(row); }));
    }
    d_time -= count;
    d_input.pop(count);
    d_up(out.data(), out.data(), int(out.size()));
    return out;
}

} // namespace gr::pofdma::dsp
