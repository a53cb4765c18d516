// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/coding.h"
#include "dsp/frame/slot_layout.h"
#include "dsp/rx/estimate/equalizer.h"
#include "mirror_combiner.h"

#include <functional>
#include <map>

namespace gr::pofdma::dsp {

/// A slot's payload blocks, as rows of N in the demapper's order.
struct equalized_slot {
    /// Each comb equalised by itself, with the link's precoder undone.
    const cfloat* symbols;
    /// A row of this, and of `gains`, holds for `blocks_per_row` blocks.
    const float* sinr;
    int blocks_per_row;
    /// What the equalizer was given, with a noise power of 1. Without these, a user that
    /// is wide, has another precoder or sends GMSK cannot be read. The tones are made on
    /// demand.
    const cfloat* gains = nullptr;
    std::function<const cfloat*()> tones = {};
};

/// A run of one user's equalised symbols.
struct soft_symbols {
    buffer<cfloat> symbols;
    buffer<float> sinr;
    /// Each bit's log-likelihood ratio, in the order of soft_demodulate().
    buffer<float> ratios;
};

/// Equalises one user by itself: over all of its combs at once, and for any precoder.
class user_equalizer
{
public:
    explicit user_equalizer(const slot_layout& layout)
        : d_layout(layout), d_mirrors(layout)
    {
    }

    /// Writes the symbols and SINR of its whole payload.
    void operator()(const equalized_slot& slot, allocation combs, precoding precoder,
                    soft_symbols& payload);

private:
    slot_layout d_layout;
    mirror_combiner d_mirrors;
    std::map<std::pair<int, precoding>, equalizer> d_equalizers; // by width
    buffer<cfloat> d_own;
};

} // namespace gr::pofdma::dsp
