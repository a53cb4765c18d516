// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/block_header.h"
#include "dsp/frame/payload_map.h"

namespace gr::pofdma::dsp {

/// The SINR in dB at which half the headers of that coding fail. A header is only as
/// strong as its data needs at the first try, which limits what repeats can make up for.
inline double header_sinr_db(const slot_layout& layout, int width, const coding& used)
{
    // Its convolutional code, with two coded bits in a symbol.
    constexpr double densest_db = 0.5;
    const waveform& wf = layout.wf();
    const int symbols = layout.payload_blocks() * wf.symbols_per_user() * width -
                        data_symbols(layout, width, used);
    return densest_db + to_db(block_header::coded_bits(wf.n_users()) / 2.0 / symbols);
}

} // namespace gr::pofdma::dsp
