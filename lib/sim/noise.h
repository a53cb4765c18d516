// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"

// The simulator's random sources. They are the same on every system, which the standard
// library's distributions are not, and do not depend on how a stream is split.
namespace gr::pofdma::dsp {

/// The generator SplitMix64.
class random_bits
{
public:
    explicit random_bits(uint64_t seed) : d_counter(mix(seed)) {}

    uint64_t operator()() { return mix(d_counter += increment); }
    void skip(uint64_t draws) { d_counter += draws * increment; }
    /// From 0 to 1.
    double uniform() { return double(int64_t((*this)() >> 11)) * 0x1p-53; }

private:
    static constexpr uint64_t increment = 0x9e3779b97f4a7c15;

    static constexpr uint64_t mix(uint64_t x)
    {
        x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
        x = (x ^ x >> 27) * 0x94d049bb133111eb;
        return x ^ x >> 31;
    }

    uint64_t d_counter;
};

/// White, circular and Gaussian.
class gaussian_noise
{
public:
    explicit gaussian_noise(uint64_t seed) : d_random(seed) {}

    /// Adds noise whose power is the square of `voltage`.
    void add(float voltage, cfloat* sum, int count);

private:
    random_bits d_random;
};

/// Noise of any spectrum. Blocks of tones with random phases overlap by half, under a
/// sine window that keeps the power steady.
class shaped_noise
{
public:
    /// The power in each bin of an FFT of even size.
    shaped_noise(const std::vector<double>& powers, uint64_t seed);

    void operator()(cfloat* out, int count);

private:
    void next_block();

    random_bits d_random;
    fft d_ifft;
    buffer<float> d_amplitudes, d_window, d_turns;
    buffer<cfloat> d_tones, d_block, d_ready, d_overlap;
    int d_taken = 0; // of d_ready
};

/// Real noise of any spectrum, for many who each need their own. They share one long
/// stretch of it, and each joins pieces from random places and with random signs, as
/// shaped_noise joins its blocks.
class spliced_noise
{
public:
    struct pool {
        /// The arguments of shaped_noise, whose real part this is.
        pool(const std::vector<double>& powers, uint64_t seed);
        buffer<float> window, values;
    };

    spliced_noise(std::shared_ptr<const pool> shared, uint64_t seed);

    /// Adds the next values. `count` is always the same, and divides half a block.
    void add(float* sum, int count);

private:
    struct piece {
        const float* values;
        float sign;
    };
    piece draw();

    std::shared_ptr<const pool> d_pool;
    random_bits d_random;
    piece d_fading, d_rising;
    int d_taken = 0; // of half a block
};

} // namespace gr::pofdma::dsp
