// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/simd.h"

#include <pofdma/waveform.h>

namespace gr::pofdma::dsp {

/// exp(x) for x <= 0, within 0.2%.
[[gnu::always_inline]] inline float decay(float x)
{
    const float power = 1.442695f * std::max(-60.0f, x), shifted = power + simd::rounder,
                rest = power - (shifted - simd::rounder);
    return simd::bits_as<float>((simd::bits_as<uint32_t>(shifted) + 127) << 23) *
           (1 + rest * (0.7036f + rest * 0.2381f));
}

/// The kernels of constellation.h and soft_symbols.h for points that have no structure.
/// They try every point, so their time grows with the number of points.
namespace own_points {

void demodulate(const constellation& own, const cfloat* symbols, uint8_t* labels, int n);
/// `priors` may be null.
void demap(const constellation& own, const cfloat* symbols, const float* sinr,
           const float* priors, float* ratios, int n);
void moments(const constellation& own, const cfloat* symbols, const float* sinr,
             const float* priors, cfloat* mean, float* variance, int n);
/// The sum of each symbol's SINR times its squared distance to the nearest point.
float squared_error(const constellation& own, const cfloat* symbols, const float* sinr,
                    int n);

} // namespace own_points
} // namespace gr::pofdma::dsp
