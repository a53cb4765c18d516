// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/allocation.h"
#include "dsp/waveform/soft_symbols.h"

#include <functional>

namespace gr::pofdma::dsp {

/// A slot's payload blocks, as rows of N in the demapper's order.
struct equalized_slot {
    /// Each comb equalised by itself, with the link's precoder undone.
    const cfloat* symbols;
    /// A row of this, and of `gains`, holds for `blocks_per_row` blocks.
    const float* sinr;
    int blocks_per_row;
    /// What the equalizer was given, with a noise power of 1. Without these, nothing goes
    /// round again, and a user that is wide, has another precoder or sends GMSK cannot be
    /// read. The tones are made on demand.
    const cfloat* gains = nullptr;
    std::function<const cfloat*()> tones = {};
    /// Whether the symbols may be from somebody's own equalizer.
    bool foreign = false;
};

/// One user's payload in one slot, and what the loop believes of it so far. The model is
/// tones = gains * precoded symbols + noise, and the arrays are [block][tone or symbol].
struct transmission {
    allocation combs;
    precoding precoder;
    int blocks = 0, subcarriers = 0;

    buffer<cfloat> tones, pilot_gains, gains;
    /// Powers, over the one that the pilots showed. `noise` is `level` but for bursts.
    buffer<float> noise;
    float level = 1;
    /// The symbols' prior: a mean for each, and a variance for each block.
    buffer<cfloat> mean, precoded_mean;
    buffer<float> variance;
    /// What the tones say of the symbols, beyond the prior.
    soft_symbols equalized;

    int size() const { return blocks * subcarriers; }
};

} // namespace gr::pofdma::dsp
