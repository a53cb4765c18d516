// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "code_rate.h"
#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// Zeros that return the encoder to state 0.
constexpr int tail_bits = 6;

/// The two output bits of the constraint-length-7 code (133, 171 octal), the first in
/// bit 1. `history` holds the latest seven input bits, the newest in bit 0, which
/// reverses the taps.
constexpr int code_bits(unsigned history)
{
    return __builtin_parity(history & 0155) << 1 | __builtin_parity(history & 0117);
}

/// How many bits are sent for `bits` bits, tail included.
int coded_length(int bits, code_rate rate);

/// Reads bits from bytes, most significant first, and writes coded_length() bits, one to
/// a byte.
void encode(const uint8_t* bytes, int bits, code_rate rate, uint8_t* coded);

/// Spreads the soft values of rate 3/4, in place, to two for each of bits + tail_bits
/// steps.
void depuncture(int8_t* soft, int bits);
/// Undoes that, for any values of those steps.
void puncture(int16_t* values, int bits);

} // namespace gr::pofdma::dsp
