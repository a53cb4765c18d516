// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_clock.h"

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int half = 12, taps = 2 * half, phases = 128;
/// Outputs that share one fractional delay.
constexpr int run_len = 32;
/// In samples. To leave out so small a delay errs by less than the table does.
constexpr double negligible_delay = 1.0 / 2048;

/// Row p is a windowed sinc, p / phases of a sample after tap half - 1.
buffer<float> make_table()
{
    buffer<float> table;
    for (int phase = 0; phase <= phases + 1; ++phase)
        for (int tap = 0; tap < taps; ++tap) {
            const double t = tap - (half - 1) - double(phase) / phases;
            table.push_back(float(sinc(t) * kaiser(t / half, 7)));
        }
    return table;
}

// `time` counts from in[0], and is at least -1.
void interpolate_run(const cfloat* in, double time, cfloat* out)
{
    static const buffer<float> table = make_table();
    const int whole = int(time + 1) - 1;
    const float place = float((time - whole) * phases);
    simd::run([=, from = in + whole - (half - 1), row = &table[int(place) * taps],
               share = place - float(int(place))](auto bytes) {
        float weights[taps];
        for (int k = 0; k < taps; ++k)
            weights[k] = row[k] + (row[k + taps] - row[k]) * share;
        constexpr int count = bytes / sizeof(cfloat), ways = std::min(run_len / count, 8);
        for (int i = 0; i < run_len; i += count * ways) {
            simd::pack<count> sums[ways] = {};
            for (int k = 0; k < taps; ++k)
#pragma GCC unroll 8
                for (int w = 0; w < ways; ++w)
                    sums[w] = sums[w] +
                              simd::cursor<count>{i + w * count}(from + k) * weights[k];
#pragma GCC unroll 8
            for (int w = 0; w < ways; ++w)
                simd::cursor<count>{i + w * count}.put(out, sums[w]);
        }
    });
}

} // namespace

sample_clock::sample_clock(double advance) : d_fraction(advance)
{
    d_input.remember(half);
}

void sample_clock::operator()(const cfloat* in, int count, double ratio, delay_line& out)
{
    std::copy_n(in, count, d_input.append(count));
    while (d_input.size() > run_len + half + 1) {
        // A run is exact at its middle.
        const double time = d_fraction + (ratio - 1) * (run_len - 1) / 2;
        if (const int nearest = time > 0.5; std::abs(time - nearest) < negligible_delay)
            std::copy_n(d_input.front() + nearest, run_len, out.append(run_len));
        else
            interpolate_run(d_input.front(), time, out.append(run_len));
        d_fraction += run_len * ratio;
        const int passed = int(d_fraction);
        d_fraction -= passed;
        d_input.pop(passed);
        d_popped += passed;
    }
}

} // namespace gr::pofdma::dsp
