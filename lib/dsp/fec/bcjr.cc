// SPDX-License-Identifier: GPL-3.0-or-later
#include "bcjr.h"

#include "convolutional.h"
#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {
namespace {

// States j and j + half both lead to 2 j and 2 j + 1. Both generators tap the newest and
// the oldest bit, so those four branches have only two labels, which are opposite.
constexpr int states = 1 << tail_bits, half = states / 2, lanes = 8, runs = half / lanes;
constexpr int16_t unreachable = -4000;
using metrics = simd::vec<int16_t, lanes>;

metrics larger(metrics a, metrics b) { return a > b ? a : b; }

/// The largest value of a, b, c and d, in lanes 0 to 3.
metrics largest(metrics a, metrics b, metrics c, metrics d)
{
    const auto fold = [](metrics x, metrics y) {
        return larger(simd::shuffle<0, 2, 4, 6, 8, 10, 12, 14>(x, y),
                      simd::shuffle<1, 3, 5, 7, 9, 11, 13, 15>(x, y));
    };
    const metrics pairs = fold(fold(a, b), fold(c, d));
    return fold(pairs, pairs);
}

} // namespace

// A path's metric is twice its log-likelihood.
void bcjr::operator()(const int8_t* soft, int bits, uint8_t* bytes, int16_t* extrinsic)
{
    const int steps = bits + tail_bits;
    d_backward.resize(size_t(steps) * states);
    std::fill_n(bytes, ceil_div(bits, 8), 0);
    simd::run([=, backward = d_backward.data()](auto) {
        // +1 where the branch from j to 2 j sends a 0 as that coded bit, else -1.
        metrics signs[2][runs], paths[2 * runs], next[2 * runs];
        for (int j = 0; j < half; ++j)
            for (const int bit : {0, 1})
                signs[bit][j / lanes][j % lanes] =
                    code_bits(2 * j) >> (1 - bit) & 1 ? -1 : 1;
        const auto start = [&] {
            std::fill_n(next, 2 * runs, metrics{} + unreachable);
            next[0][0] = 0;
        };
        const auto advance = [&] {
            for (int run = 0; run < 2 * runs; ++run)
                paths[run] = next[run] - next[0][0];
        };
        const auto branch = [&](int step, int run) {
            return signs[0][run] * int16_t(soft[2 * step]) +
                   signs[1][run] * int16_t(soft[2 * step + 1]);
        };

        start();
        for (int step = steps - 1; step >= 0; --step) {
            advance();
#pragma GCC unroll 4
            for (int run = 0; run < runs; ++run) {
                const metrics metric = branch(step, run), a = paths[2 * run],
                              b = paths[2 * run + 1],
                              even = simd::shuffle<0, 2, 4, 6, 8, 10, 12, 14>(a, b),
                              odd = simd::shuffle<1, 3, 5, 7, 9, 11, 13, 15>(a, b);
                simd::store(backward + step * states + run * lanes, even);
                simd::store(backward + step * states + half + run * lanes, odd);
                next[run] = larger(even + metric, odd - metric);
                next[run + runs] = larger(even - metric, odd + metric);
            }
        }

        start();
        for (int step = 0; step < steps; ++step) {
            advance();
            const metrics none = metrics{} + int16_t(INT16_MIN);
            // The best paths on which each coded bit is 0 or 1, and the input is.
            metrics coded[2][2] = {{none, none}, {none, none}}, input[2] = {none, none};
#pragma GCC unroll 4
            for (int run = 0; run < runs; ++run) {
                const int16_t* const ahead = backward + step * states + run * lanes;
                const metrics metric = branch(step, run), low = paths[run],
                              high = paths[run + runs], even = simd::load<metrics>(ahead),
                              odd = simd::load<metrics>(ahead + half),
                              to_even = larger(low + metric, high - metric),
                              to_odd = larger(low - metric, high + metric),
                              plain = larger(low + even, high + odd) + metric,
                              crossed = larger(high + even, low + odd) - metric;
                next[2 * run] = simd::shuffle<0, 8, 1, 9, 2, 10, 3, 11>(to_even, to_odd);
                next[2 * run + 1] =
                    simd::shuffle<4, 12, 5, 13, 6, 14, 7, 15>(to_even, to_odd);
                input[0] = larger(input[0], to_even + even);
                input[1] = larger(input[1], to_odd + odd);
                for (const int bit : {0, 1}) {
                    coded[bit][0] =
                        larger(coded[bit][0], signs[bit][run] > 0 ? plain : crossed);
                    coded[bit][1] =
                        larger(coded[bit][1], signs[bit][run] > 0 ? crossed : plain);
                }
            }
            const metrics best =
                              largest(coded[0][0], coded[0][1], coded[1][0], coded[1][1]),
                          decided = largest(input[0], input[1], none, none);
            for (const int bit : {0, 1})
                extrinsic[2 * step + bit] = int16_t(
                    (best[2 * bit] - best[2 * bit + 1]) / 2 - soft[2 * step + bit]);
            if (step < bits)
                bytes[step / 8] |= uint8_t((decided[1] > decided[0]) << (7 - step % 8));
        }
    });
}

} // namespace gr::pofdma::dsp
