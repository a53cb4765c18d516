// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/simd.h"

// Between bytes, most significant bit first, and bits held one to a byte.
namespace gr::pofdma::dsp {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

/// A product with it holds eight copies of the other factor, nine bits apart.
constexpr uint64_t every_ninth_bit = 0x8040201008040201;

inline uint8_t pack_byte(const uint8_t* bits)
{
    return uint8_t(simd::load<uint64_t>(bits) * every_ninth_bit >> 56);
}

inline void unpack_byte(uint8_t byte, uint8_t* bits)
{
    simd::store(bits, uint64_t(byte * every_ninth_bit >> 7 & 0x0101010101010101));
}

} // namespace gr::pofdma::dsp
