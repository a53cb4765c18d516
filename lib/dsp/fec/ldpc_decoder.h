// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ldpc_soft_buffer.h"

namespace gr::pofdma::dsp {

/// Decodes what ldpc_encoder sends, by layered min-sum with a correction that brings it
/// close to belief propagation. All arithmetic is on integers, so every
/// instruction set gives the same bytes. It keeps its memory from one block to the next.
class ldpc_decoder
{
public:
    /// Always writes the whole transport block, as a best guess. Returns whether every
    /// code block converged. The caller checks the transport block's CRC.
    ///
    /// With `extrinsic`, this is one round of many. It stops sooner, and writes what the
    /// code says of each bit, in the order and steps of received.sums().
    bool decode(const ldpc_soft_buffer& received, uint8_t* bytes,
                int16_t* extrinsic = nullptr);

    /// Of the last call, summed over its code blocks. A block without errors takes none.
    int iterations() const { return d_iterations; }

private:
    ldpc_matrix d_matrix;
    buffer<int16_t> d_block_sums;
    buffer<int8_t> d_word, d_beliefs, d_messages, d_extrinsic;
    buffer<uint8_t> d_bits;
    int d_iterations = 0;
};

} // namespace gr::pofdma::dsp
