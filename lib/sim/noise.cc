// SPDX-License-Identifier: GPL-3.0-or-later
#include "noise.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

namespace {

/// Exact to single precision for a positive x, and unlike std::log it is vectorised.
float natural_log(float x)
{
    // x is 2^exponent times a mantissa within a factor of sqrt(2) of 1.
    const int32_t bits = simd::bits_as<int32_t>(x),
                  exponent = (bits - simd::bits_as<int32_t>(0.70710678f)) >> 23;
    const float mantissa = simd::bits_as<float>(bits - exponent * (1 << 23));
    const float s = (mantissa - 1) / (mantissa + 1), square = s * s;
    const float atanh =
        s * (1 + square * (1.0f / 3 + square * (0.2f + square * (1.0f / 7))));
    return float(exponent) * 0.69314718f + 2 * atanh;
}

buffer<float> sine_window(size_t size)
{
    buffer<float> window;
    for (size_t i = 0; i < size; ++i)
        window.push_back(float(std::sin(pi * (double(i) + 0.5) / double(size))));
    return window;
}

} // namespace

// Box and Muller's method: an exponential power from 40 bits, a uniform phase from 24.
void gaussian_noise::add(float voltage, cfloat* sum, int count)
{
    if (voltage == 0)
        return d_random.skip(count);
    constexpr int chunk_len = 512;
    alignas(cache_line_bytes) float phases[chunk_len], radii[chunk_len];
    simd::scratch<chunk_len> room;
    cfloat* const directions = room.data();
    for (int done = 0; done < count; done += chunk_len) {
        const int n = std::min(chunk_len, count - done);
        simd::run([n, voltage, first = d_random, phase = +phases, radius = +radii](auto) {
            random_bits random = first;
#pragma GCC ivdep
            for (int i = 0; i < n; ++i) {
                const uint64_t bits = random();
                phase[i] = float(int32_t(bits & 0xffffff)) * 0x1p-24f;
                const float uniform = float(int32_t(bits >> 44)) * 0x1p-20f +
                                      float(int32_t(bits >> 24 & 0xfffff) + 1) * 0x1p-40f;
                radius[i] = voltage * std::sqrt(-natural_log(uniform));
            }
        });
        d_random.skip(n);
        phasors(phases, directions, n);
        simd::each(n, [to = sum + done, unit = directions, radius = +radii](auto at) {
            at.put(to, at(to) + at(unit) * at(radius));
        });
    }
}

shaped_noise::shaped_noise(const std::vector<double>& powers, uint64_t seed)
    : d_random(seed),
      d_ifft(fft::inverse, int(powers.size())),
      d_window(sine_window(powers.size())),
      d_turns(powers.size()),
      d_tones(powers.size()),
      d_block(powers.size()),
      d_ready(powers.size() / 2),
      d_overlap(powers.size() / 2)
{
    for (double power : powers)
        d_amplitudes.push_back(float(std::sqrt(power)));
    // The first half block lacks its overlap.
    next_block();
    next_block();
}

void shaped_noise::next_block()
{
    const int n = int(d_tones.size()), half = n / 2;
    for (int i = 0; i < n; i += 2) {
        const uint64_t bits = d_random();
        d_turns[i] = float(int32_t(bits)) * 0x1p-32f;
        d_turns[i + 1] = float(int32_t(bits >> 32)) * 0x1p-32f;
    }
    phasors(d_turns.data(), d_tones.data(), n);
    simd::each(n, [tones = d_tones.data(), amplitudes = d_amplitudes.data()](auto at) {
        at.put(tones, at(tones) * at(amplitudes));
    });
    d_ifft(d_tones.data(), d_block.data());
    simd::each(half, [=, block = d_block.data(), window = d_window.data(),
                      ready = d_ready.data(), overlap = d_overlap.data()](auto at) {
        at.put(ready, at(overlap) + at(block) * at(window));
        at.put(overlap, at(block + half) * at(window + half));
    });
    d_taken = 0;
}

void shaped_noise::operator()(cfloat* out, int count)
{
    while (count > 0) {
        if (d_taken == int(d_ready.size()))
            next_block();
        const int n = std::min(count, int(d_ready.size()) - d_taken);
        out = std::copy_n(d_ready.data() + d_taken, n, out);
        d_taken += n;
        count -= n;
    }
}

spliced_noise::pool::pool(const std::vector<double>& powers, uint64_t seed)
    : window(sine_window(powers.size()))
{
    // With this many, its spectrum is within a few tenths of a dB. The imaginary parts
    // of a spectrum that is even are a second such noise.
    constexpr size_t blocks = 32;
    buffer<cfloat> noise(blocks / 2 * powers.size());
    shaped_noise(powers, seed)(noise.data(), int(noise.size()));
    values.resize(2 * noise.size());
    for (size_t i = 0; i < noise.size(); ++i) {
        values[i] = noise[i].real();
        values[noise.size() + i] = noise[i].imag();
    }
}

spliced_noise::spliced_noise(std::shared_ptr<const pool> shared, uint64_t seed)
    : d_pool(std::move(shared)), d_random(seed), d_fading(draw()), d_rising(draw())
{
}

// A piece lies within the real parts or within the imaginary ones.
spliced_noise::piece spliced_noise::draw()
{
    const uint64_t bits = d_random(), part = d_pool->values.size() / 2;
    const uint64_t first =
        (bits & 1) * part + (bits >> 2) % (part - d_pool->window.size());
    return {&d_pool->values[first], bits & 2 ? 1.0f : -1.0f};
}

void spliced_noise::add(float* sum, int count)
{
    const int half = int(d_pool->window.size() / 2);
    simd::run([=, window = d_pool->window.data(), fading = d_fading, rising = d_rising,
               early = d_taken, late = d_taken + half](auto) {
#pragma GCC ivdep
        for (int i = 0; i < count; ++i)
            sum[i] += fading.sign * fading.values[late + i] * window[late + i] +
                      rising.sign * rising.values[early + i] * window[early + i];
    });
    if ((d_taken = (d_taken + count) % half) == 0)
        d_fading = std::exchange(d_rising, draw());
}

} // namespace gr::pofdma::dsp
