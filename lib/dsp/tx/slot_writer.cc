// SPDX-License-Identifier: GPL-3.0-or-later
#include "slot_writer.h"

#include "dsp/waveform/gmsk.h"

namespace gr::pofdma::dsp {

slot_writer::slot_writer(const slot_layout& layout, int user, allocation combs)
    : d_layout(layout), d_maps(layout), d_modulator(layout, user)
{
    set_allocation(combs);
}

void slot_writer::set_allocation(allocation combs)
{
    if (combs == d_combs && !d_known.empty())
        return;
    d_combs = combs;
    d_known = d_layout.known_symbols(combs);
    d_payload.resize(d_layout.payload_blocks() * block_symbols());
    d_tones.resize(block_symbols());
    d_undo.reset();
    for (auto& made : d_precoders)
        made.reset();
}

void slot_writer::begin(const transport_block& block)
{
    d_header = block.header;
    d_modulator.begin(d_header, block.bytes.data());
}

void slot_writer::write_header(const payload_map& map)
{
    const coding& used = d_header.coding;
    if (used.code == fec::conv) {
        const slot_header header{slot_header::known_version,
                                 d_header.part == 0,
                                 used.modulation,
                                 used.rate,
                                 d_header.size,
                                 d_header.id};
        return header.modulate(d_header.user, d_payload.data());
    }
    map.place_header(d_modulator.header(d_header, d_layout, d_combs, map),
                     d_payload.data());
}

void slot_writer::change_precoder()
{
    const waveform& wf = d_layout.wf();
    const int m = block_symbols();
    auto& wanted = d_precoders[int(d_header.coding.precoder)];
    if (!wanted)
        wanted.emplace(lone_user(wf, d_header.coding.precoder, m), precoder::to_tones, 1);
    if (!d_undo)
        d_undo.emplace(d_combs.own_waveform(wf), precoder::to_symbols, 1);
    for (size_t first = 0; first < d_payload.size(); first += m) {
        (*wanted)(&d_payload[first], d_tones.data());
        (*d_undo)(d_tones.data(), &d_payload[first]);
    }
}

bool slot_writer::write(cfloat* symbols)
{
    const payload_map& map = d_maps.of_coding(d_combs.width, d_header.coding);
    write_header(map);
    map.place_data(d_modulator.next(int(map.data.size())), d_payload.data());
    if (d_header.coding.precoder != d_layout.wf().precoder())
        change_precoder();

    const int m = block_symbols();
    for (int j = 0; j < d_layout.known_blocks(); ++j)
        std::copy_n(&d_known[j * m], m, symbols + d_layout.known_block(j) * m);
    for (int j = 0; j < d_layout.payload_blocks(); ++j)
        std::copy_n(&d_payload[j * m], m, symbols + d_layout.payload_block(j) * m);
    if (d_layout.gmsk())
        gmsk_carrier(d_layout.wf(), d_combs)
            .modulate(symbols, d_layout.blocks(), d_carrier_phase);
    d_header.part = d_header.part % block_header::last_part + 1;
    return d_modulator.done();
}

} // namespace gr::pofdma::dsp
