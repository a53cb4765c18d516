// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/ldpc_encoder.h"
#include "payload_map.h"
#include "transport_block.h"

namespace gr::pofdma::dsp {

/// Codes a transport block of either frame version, and gives the data symbols of its
/// slots one after the other.
class block_modulator
{
public:
    block_modulator(const slot_layout& layout, int user);

    /// Begins a transmission of the block, or of an idle slot if its size is 0.
    void begin(const block_header& header, const uint8_t* bytes);
    /// Whether the symbols so far are all that the transmission needs.
    bool done() const { return d_sent >= d_needed; }
    /// Goes on at that coded bit.
    void seek(int bit) { d_sent = bit; }
    /// The next slot's n symbols.
    const cfloat* next(int n);
    /// n symbols of any bits: bit b of symbol i is bits[b * n + i].
    const cfloat* modulate(modulation m, const uint8_t* bits, int n);
    /// The symbols of a version 2 header, as it is sent on those combs.
    const cfloat* header(const block_header& header, const slot_layout& layout,
                         allocation combs, const payload_map& map);

private:
    void interleave(int count);

    block_header d_header;
    int d_sent = 0, d_needed = 0;
    ldpc_encoder d_encoder;
    interleaver d_interleaver;
    scrambler d_padding;
    std::vector<uint8_t> d_coded, d_bits, d_labels;
    buffer<cfloat> d_symbols;
};

} // namespace gr::pofdma::dsp
