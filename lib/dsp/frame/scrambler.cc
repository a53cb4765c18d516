// SPDX-License-Identifier: GPL-3.0-or-later
#include "scrambler.h"

#include "dsp/base/mix.h"
#include "dsp/base/simd.h"

#include <pofdma/link.h>

#include <functional>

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
        }
    }
    uint8_t bits[scrambler::period], bytes[scrambler::period];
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
                ratios[first + i] *= float(1 - 2 * mask[i]);
        });
    });
}

} // namespace gr::pofdma::dsp
