// SPDX-License-Identifier: GPL-3.0-or-later
#include "scrambler.h"

#include "dsp/base/mix.h"
#include "dsp/base/simd.h"

#include <pofdma/link.h>

#include <functional>
#include <numeric>

namespace gr::pofdma::dsp {
namespace {

/// One period of x^15 + x^14 + 1, as bits and as bytes.
struct maximal_sequence {
    maximal_sequence()
    {
        unsigned history = 0x7fff;
        for (int i = 0; i < 8 * scrambler::period; ++i) {
            history = history << 1 | ((history >> 14 ^ history >> 13) & 1);
            bits[i % scrambler::period] = history & 1;
            bytes[i / 8] = uint8_t(history);
            ends[history & scrambler::period] = uint16_t(i % scrambler::period);
        }
    }
    uint8_t bits[scrambler::period], bytes[scrambler::period];
    /// Where each run of 15 bits ends.
    uint16_t ends[scrambler::period + 1] = {};
};

const maximal_sequence& sequence()
{
    static const maximal_sequence made;
    return made;
}

} // namespace

scrambler::scrambler(int address, int stream)
    : d_position(((32 * (address % link::max_users) + stream + 1) * 1021 +
                  int(mix(address / link::max_users) % period)) %
                 period)
{
}

// Any 15 bits in a row name their place. The surest run of each part of the ratios is
// tried, and must agree with the rest by 7 standard deviations, and mostly.
std::optional<scrambler> scrambler::locate(const float* ratios, int n)
{
    constexpr int run = 15, parts = 8;
    float total = 0, squares = 0;
    for (int i = 0; i < n; ++i) {
        total += std::abs(ratios[i]);
        squares += ratios[i] * ratios[i];
    }
    std::vector<float> flipped;
    for (int part = 0; part < parts && n > 2 * run; ++part) {
        int best = 0, bits = 0;
        float surest = -1;
        for (int first = part * (n - run) / parts; first < (part + 1) * (n - run) / parts;
             ++first) {
            float sureness = HUGE_VALF;
            for (int i = first; i < first + run; ++i)
                sureness = std::min(sureness, std::abs(ratios[i]));
            if (sureness > surest)
                std::tie(surest, best) = std::pair(sureness, first);
        }
        for (int i = best; i < best + run; ++i)
            bits = bits << 1 | (ratios[i] < 0);
        scrambler tried(0, 0);
        // 8 times 4096 is 1 in a period.
        tried.d_position =
            wrap(int64_t(sequence().ends[bits] - (best + run - 1)) * 4096, period);
        flipped.assign(ratios, ratios + n);
        tried.flip(flipped.data(), n);
        if (std::reduce(flipped.begin(), flipped.end()) >
            std::max(7 * std::sqrt(squares), total / 2))
            return tried;
    }
    return {};
}

void scrambler::flip_packed(uint8_t* bytes, int n) const
{
    for (int done = 0, at = d_position; done < n; at = 0) {
        const int count = std::min(n - done, period - at);
        const uint8_t* const mask = sequence().bytes + at;
        std::transform(mask, mask + count, bytes + done, bytes + done, std::bit_xor());
        done += count;
    }
}

// Calls run(first, bits, count) for each piece of the next n bits that does not wrap.
template <class Run>
void scrambler::each_run(int n, Run run) const
{
    for (int done = 0, at = 8 * d_position % period; done < n; at = 0) {
        const int count = std::min(n - done, period - at);
        run(done, sequence().bits + at, count);
        done += count;
    }
}

void scrambler::next_bits(uint8_t* bits, int n)
{
    each_run(n, [=](int first, const uint8_t* mask, int count) {
        std::copy_n(mask, count, bits + first);
    });
    d_position = (d_position + ceil_div(n, 8)) % period;
}

void scrambler::flip(uint8_t* bits, int n) const
{
    each_run(n, [=](int first, const uint8_t* mask, int count) {
        simd::run([=](auto) {
#pragma GCC ivdep
            for (int i = 0; i < count; ++i)
                bits[first + i] ^= mask[i];
        });
    });
}

void scrambler::flip(float* ratios, int n) const
{
    each_run(n, [=](int first, const uint8_t* mask, int count) {
        simd::run([=](auto) {
#pragma GCC ivdep
            for (int i = 0; i < count; ++i)
                ratios[first + i] = simd::bits_as<float>(
                    simd::bits_as<uint32_t>(ratios[first + i]) ^ uint32_t(mask[i]) << 31);
        });
    });
}

} // namespace gr::pofdma::dsp
