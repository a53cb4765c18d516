// SPDX-License-Identifier: GPL-3.0-or-later
#include "soft_demapper.h"

namespace gr::pofdma::dsp {

soft_demapper::soft_demapper(const slot_layout& layout)
    : d_layout(layout),
      d_maps(layout),
      d_equalizer(layout),
      d_estimator(layout),
      d_own(layout.wf().n_users())
{
}

void soft_demapper::set_slot(const equalized_slot& slot)
{
    d_slot = slot;
    ++d_slots;
}

soft_demapper::user_rows soft_demapper::rows_of(allocation combs, precoding precoder)
{
    const int m = combs.subcarriers(d_layout.wf()), first = combs.first * m;
    own_payload& own = d_own[combs.first];
    if (own.slot != d_slots || own.combs != combs || own.precoder != precoder) {
        if (is_ready(combs, precoder))
            return {d_slot.symbols + first, d_slot.sinr + first, d_layout.wf().fft_len(),
                    d_slot.blocks_per_row};
        d_equalizer.load(d_slot, combs, precoder, own);
        d_equalizer(own);
        own.slot = d_slots;
    }
    return {own.equalized.symbols.data(), own.equalized.sinr.data(), m, 1};
}

bool soft_demapper::allow_for_bursts(allocation combs, precoding precoder)
{
    if (!d_slot.gains || d_slot.foreign || !can_read(combs, precoder))
        return false;
    own_payload& own = d_own[combs.first];
    d_equalizer.load(d_slot, combs, precoder, own);
    const bool found = d_estimator.measure_noise(own);
    if (found)
        d_equalizer(own);
    own.slot = found ? d_slots : 0;
    return found;
}

void soft_demapper::pick(allocation combs, precoding precoder, int form, part which,
                         soft_symbols& out)
{
    const user_rows rows = rows_of(combs, precoder);
    const std::tuple key{combs.width, form, which, rows.stride, rows.blocks_per_row};
    auto picker = d_pickers.find(key);
    if (picker == d_pickers.end()) {
        const payload_map& map = d_maps.of_form(combs.width, form);
        picker = d_pickers
                     .try_emplace(key, which == part::header ? map.header : map.data,
                                  rows.stride, combs.subcarriers(d_layout.wf()),
                                  rows.blocks_per_row)
                     .first;
    }
    picker->second(rows.symbols, rows.sinr, out);
}

soft_symbols& soft_demapper::demodulated(modulation m)
{
    auto& [symbols, sinr, ratios] = d_result;
    ratios.resize(symbols.size() * bits_per_symbol(m));
    soft_demodulate(m, symbols.data(), sinr.data(), ratios.data(), int(symbols.size()));
    return d_result;
}

soft_symbols& soft_demapper::header(allocation combs, precoding precoder, int form)
{
    pick(combs, precoder, form, part::header, d_result);
    return demodulated(d_maps.of_form(combs.width, form).header_modulation);
}

soft_symbols& soft_demapper::data(allocation combs, const coding& used)
{
    pick(combs, used.precoder, header_form(d_layout, combs.width, used), part::data,
         d_result);
    return demodulated(used.modulation);
}

// From a few symbols all over the slot and the band, whose product fits a double.
float soft_demapper::effective_sinr(allocation combs, precoding precoder)
{
    constexpr int picks = 36, tone_step = 7;
    const user_rows rows = rows_of(combs, precoder);
    std::vector<int>& places =
        d_sinr_picks[{combs.width, rows.stride, rows.blocks_per_row}];
    const int blocks = d_layout.payload_blocks(), m = combs.subcarriers(d_layout.wf());
    for (int i = int(places.size()); i < picks; ++i)
        places.push_back(i * blocks / picks / rows.blocks_per_row * rows.stride +
                         (i * tone_step + i * m / picks) % m);
    double product = 1;
    for (const int place : places)
        product *= 1 + std::clamp(rows.sinr[place], 1e-3f, 1e8f);
    return float(std::pow(product, 1.0 / picks) - 1);
}

} // namespace gr::pofdma::dsp
