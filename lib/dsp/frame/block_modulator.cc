// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_modulator.h"

namespace gr::pofdma::dsp {

block_modulator::block_modulator(const slot_layout& layout, int user)
    : d_interleaver(layout), d_padding(layout.address(user), scrambler::padding_stream)
{
}

void block_modulator::begin(const block_header& header, const uint8_t* bytes)
{
    d_header = header;
    d_sent = d_needed = 0;
    if (header.size == 0)
        return;
    if (header.coding.code == fec::ldpc) {
        d_needed = header.needed_bits();
        d_encoder.encode(bytes, header.size, fraction_of(header.coding.rate).value());
    } else {
        d_coded.resize(d_needed = packet_bits(header.size, header.coding.rate));
        encode(bytes, 8 * sealed_bytes(header.size), header.coding.rate, d_coded.data());
    }
}

// Version 1: padding fills what the coded bits leave.
void block_modulator::interleave(int room)
{
    const int count = std::min(room, d_needed - d_sent);
    uint8_t* const bits = d_bits.data();
    if (count < room)
        d_padding.next_bits(bits, room);
    const int* const places = d_interleaver.places(d_header.coding.modulation).data();
    const uint8_t* const coded = d_coded.data() + d_sent;
    for (int j = 0; j < count; ++j)
        bits[places[j]] = coded[j];
}

const cfloat* block_modulator::next(int n)
{
    const int room = n * bits_per_symbol(d_header.coding.modulation);
    d_bits.resize(room);
    if (d_header.size == 0) {
        d_padding.next_bits(d_bits.data(), room);
    } else if (d_header.coding.code == fec::conv) {
        interleave(room);
    } else {
        d_encoder.read(d_header.rv, d_sent, room, d_bits.data());
        scrambler(d_header.address, d_header.id).flip(d_bits.data(), room);
    }
    d_sent += room;
    return modulate(d_header.coding.modulation, d_bits.data(), n);
}

const cfloat* block_modulator::modulate(modulation m, const uint8_t* bits, int n)
{
    d_labels.assign(bits, bits + n);
    uint8_t* const labels = d_labels.data();
    for (int bit = 1; bit < bits_per_symbol(m); ++bit)
        for (int i = 0; i < n; ++i)
            labels[i] = uint8_t(labels[i] << 1 | bits[bit * n + i]);
    d_symbols.resize(n);
    dsp::modulate(m, labels, d_symbols.data(), n);
    return d_symbols.data();
}

const cfloat* block_modulator::header(const block_header& header,
                                      const slot_layout& layout, allocation combs,
                                      const payload_map& map)
{
    const int n = int(map.header.size());
    d_bits.resize(n * bits_per_symbol(map.header_modulation));
    header.spread(layout.wf().n_users(), layout.plan().address(combs.first, combs.port),
                  d_bits.data(), int(d_bits.size()));
    return modulate(map.header_modulation, d_bits.data(), n);
}

} // namespace gr::pofdma::dsp
