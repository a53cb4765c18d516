// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/payload_map.h"
#include "dsp/rx/loop/data_aided_estimator.h"
#include "dsp/rx/loop/soft_equalizer.h"
#include "symbol_picker.h"

namespace gr::pofdma::dsp {

/// Picks one user's symbols out of a slot, and gives the likelihood ratios of their bits.
class soft_demapper
{
public:
    explicit soft_demapper(const slot_layout& layout);

    /// Nothing is copied, so the slot's rows must stay.
    void set_slot(const equalized_slot& slot);
    /// Whether the slot has what such a user needs. Only then may the others be called.
    bool can_read(allocation combs, precoding precoder) const
    {
        return is_ready(combs, precoder) ||
               (d_slot.gains && (!d_layout.gmsk() || precoder == precoding::dft));
    }

    /// Both results hold until the next call of either, and the caller may change them.
    soft_symbols& header(allocation combs, precoding precoder, int form);
    soft_symbols& data(allocation combs, const coding& used);
    /// The steady SINR with the capacity of the payload's symbols.
    float effective_sinr(allocation combs, precoding precoder);
    /// Equalises that user anew if its tones have bursts, and returns whether they do.
    bool allow_for_bursts(allocation combs, precoding precoder);

private:
    struct own_payload : transmission {
        uint64_t slot = 0;
    };
    /// Where a user's payload lies; see symbol_picker.
    struct user_rows {
        const cfloat* symbols;
        const float* sinr;
        int stride, blocks_per_row;
    };
    enum class part { header, data };

    bool is_ready(allocation combs, precoding precoder) const
    {
        return combs.width == 1 && precoder == d_layout.wf().precoder() &&
               !d_layout.gmsk();
    }
    user_rows rows_of(allocation combs, precoding precoder);
    void pick(allocation combs, precoding precoder, int form, part which,
              soft_symbols& out);
    soft_symbols& demodulated(modulation m);

    slot_layout d_layout;
    payload_maps d_maps;
    std::map<std::tuple<int, int, part, int, int>, symbol_picker> d_pickers;
    std::map<std::tuple<int, int, int>, std::vector<int>> d_sinr_picks;
    soft_equalizer d_equalizer;
    data_aided_estimator d_estimator;
    equalized_slot d_slot{};
    uint64_t d_slots = 0;
    /// What was equalised here, by first comb.
    std::vector<own_payload> d_own;
    soft_symbols d_result;
};

} // namespace gr::pofdma::dsp
