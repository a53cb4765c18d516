// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"
#include "ldpc_code.h"

namespace gr::pofdma::dsp {

/// The LDPC code and bit selection of TS 38.212. With C code blocks, bit j of the coded
/// stream is bit j / C of the selection from code block j mod C.
class ldpc_encoder
{
public:
    /// Takes a transport block, most significant bit first, that ends in its own CRC.
    /// `rate` only picks the base graph.
    void encode(const uint8_t* bytes, int n_bytes, double rate);
    /// Bits from the endless coded stream of redundancy version rv, one to a byte.
    void read(int rv, int64_t first, int count, uint8_t* bits) const;

private:
    void add_parity(uint8_t* word);

    ldpc_code d_code;
    ldpc_matrix d_matrix;
    // All hold one bit to a byte.
    buffer<uint8_t> d_message, d_word, d_columns, d_circular_buffers;
};

} // namespace gr::pofdma::dsp
