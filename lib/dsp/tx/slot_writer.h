// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/block_modulator.h"
#include "dsp/frame/payload_map.h"
#include "dsp/waveform/precoder.h"

namespace gr::pofdma::dsp {

/// Lays out one user's slots: known blocks, header and data, as symbols for the mapper of
/// allocation::own_waveform().
class slot_writer
{
public:
    slot_writer(const slot_layout& layout, int user, allocation combs);

    /// Applies from the next slot on, even within a block.
    void set_allocation(allocation combs);
    allocation combs() const { return d_combs; }
    int block_symbols() const { return d_combs.subcarriers(d_layout.wf()); }

    /// Begins a transmission of the block, or an idle slot if its size is 0.
    void begin(const transport_block& block);
    /// Writes the next slot, and returns whether it was the transmission's last.
    bool write(cfloat* symbols);

private:
    void write_header(const payload_map& map);
    void change_precoder();

    slot_layout d_layout;
    allocation d_combs;
    payload_maps d_maps;
    block_modulator d_modulator;
    block_header d_header;
    /// With GMSK; see gmsk_carrier::modulate.
    int d_carrier_phase = 0;
    buffer<cfloat> d_known, d_payload, d_tones;
    /// For a block whose precoder is not the mapper's: its own, and the mapper's inverse.
    std::optional<precoder> d_precoders[3], d_undo;
};

} // namespace gr::pofdma::dsp
