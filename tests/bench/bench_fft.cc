// SPDX-License-Identifier: GPL-3.0-or-later
// One user's share of a fading channel, by the simulator's own FFT and by FFTW. Prints
// JSON for bench_fft.py, in samples per CPU-second.
#include "dsp/base/fft.h"
#include "dsp/base/vector_math.h"
#include "sim/overlap_save.h"
#include "timing.h"

#include <cstdio>
#include <utility>

using namespace gr::pofdma::dsp;

int main()
{
    constexpr int size = shifted_fft::size, hop = overlap_save::hop, knots = 2;
    const buffer<cfloat> in(2 * size, {1, 2}), gains(knots * size, {0.5, 0.5});
    buffer<cfloat> ramp(size), turned(size), spectrum(size), sums(2 * knots * size);
    phase_ramp(0, 1e-3, ramp.data(), size);
    fft transform(fft::forward, size);
    const auto with_fftw = [&] {
        multiply(in.data(), ramp.data(), turned.data(), size);
        transform(turned.data(), spectrum.data());
        for (int knot = 0; knot < knots; ++knot)
            simd::each(size, [x = spectrum.data(), gain = &gains[knot * size],
                              sum = &sums[knot * size]](auto at) {
                at.put(sum, at(sum) + at(x) * at(gain));
            });
    };
    const spectral_filter filter({0, 1}, 1, knots);
    const auto with_ours = [&] {
        filter.add(in.data() + overlap_save::overlap, 2 * hop, 1, sums.data());
    };

    char before = '{';
    for (const std::string& name : simd::available()) {
        simd::select(name);
        std::printf(R"(%c"%s": [%g, %g])", std::exchange(before, ','), name.c_str(),
                    bench::rate(2 * hop, with_ours), bench::rate(hop, with_fftw));
    }
    std::puts("}");
}
