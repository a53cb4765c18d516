// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/payload_map.h"
#include "dsp/waveform/soft_symbols.h"

#include <functional>

namespace gr::pofdma::dsp {

class codeword;

/// A slot's payload blocks, as rows of N in the demapper's order.
struct equalized_slot {
    /// What the MMSE equalizer was given, with a noise power of 1.
    struct source {
        const cfloat *tones = nullptr, *gains = nullptr;
    };

    /// Each comb equalised by itself, with the link's precoder undone.
    const cfloat* symbols;
    /// A row of this, and of the gains, holds for `blocks_per_row` blocks.
    const float* sinr;
    int blocks_per_row;
    /// It is asked only when needed. Where it gives nothing, the symbols are all that is
    /// known: every user is read from them, and nothing goes round again.
    std::function<source()> input = [] { return source(); };
};

/// One user's payload in one slot, and what the loop believes of it so far. The model is
/// tones = gains * precoded symbols + noise, and the arrays are [block][tone or symbol].
struct transmission {
    /// Forgets all, and keeps the memory.
    void reset(const slot_layout& layout, allocation where);
    int size() const { return blocks * subcarriers; }

    allocation combs;
    int blocks = 0, subcarriers = 0;
    buffer<cfloat> tones, pilot_gains, gains;
    /// Tells one content of `tones` from another.
    uint64_t version = 0;
    /// Powers, over the one that the pilots showed. `noise` is `level` but for bursts.
    buffer<float> noise;
    float level = 1;

    /// The symbols' prior: a mean for each, and a variance for each block.
    buffer<cfloat> mean, precoded_mean;
    buffer<float> variance;
    enum { unknown, believed, certain } belief = unknown;
    /// What the tones say of the symbols, beyond the prior. Empty before the first round.
    soft_symbols equalized;

    /// Null until its header is read. `header` has that header's symbols, if they are
    /// known.
    const payload_map* map = nullptr;
    dsp::coding coding;
    buffer<cfloat> header;
    /// The codeword of which it is a part, while that goes round, and where its bits
    /// begin among those that were sent.
    codeword* code = nullptr;
    int first_bit = 0;
    /// Of its data symbols: what the code was last given, and what that gave back.
    buffer<float> ratios, priors;
};

inline void transmission::reset(const slot_layout& layout, allocation where)
{
    combs = where;
    blocks = layout.payload_blocks();
    subcarriers = combs.subcarriers(layout.wf());
    tones.resize(size());
    gains.resize(size());
    for (auto* values :
         {&pilot_gains, &mean, &precoded_mean, &header, &equalized.symbols})
        values->clear();
    noise.clear();
    level = 1;
    variance.assign(blocks, 1);
    belief = unknown;
    map = nullptr;
    code = nullptr;
}

} // namespace gr::pofdma::dsp
