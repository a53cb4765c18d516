// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_soft_buffer.h"

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {
namespace {

void accumulate(const float* ratios, int count, int16_t* sums)
{
    simd::run([=](auto) {
        constexpr int unit = ldpc_soft_buffer::unit;
        constexpr int16_t max_sum = 4 * ldpc_soft_buffer::max_ratio;
        const auto limit =
            simd::bits_as<int32_t>(float(ldpc_soft_buffer::max_ratio / unit));
        const auto infinity = simd::bits_as<int32_t>(INFINITY);
        for (int i = 0; i < count; ++i) {
            // Limited as integers, which compilers vectorise far better.
            const auto bits = simd::bits_as<int32_t>(ratios[i]), size = bits & INT32_MAX;
            const int32_t not_nan = (size - infinity - 1) >> 31;
            const auto x =
                simd::bits_as<float>((std::min(size, limit) & not_nan) | (bits ^ size));
            const auto sum =
                int16_t(sums[i] + simd::bits_as<int32_t>(x + simd::rounder / unit));
            sums[i] = std::min(std::max(sum, int16_t(-max_sum)), max_sum);
        }
    });
}

} // namespace

void ldpc_soft_buffer::reset(int n_bytes, double rate)
{
    d_code = ldpc_code(n_bytes, rate);
    d_sums.clear();
}

void ldpc_soft_buffer::add(int rv, int64_t first, const float* ratios, int count)
{
    for (int at = d_code.position(rv, first); count > 0; at = 0) {
        const int run = std::min(count, d_code.blocks * d_code.buffer_bits() - at);
        // Whole turns of the code blocks, so that all are equally long.
        const size_t size = size_t(ceil_div(at + run, d_code.blocks)) * d_code.blocks;
        d_sums.resize(std::max(d_sums.size(), size));
        accumulate(ratios, run, &d_sums[at]);
        ratios += run;
        count -= run;
    }
}

} // namespace gr::pofdma::dsp
