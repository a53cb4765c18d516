// SPDX-License-Identifier: GPL-3.0-or-later
#include "soft_demapper.h"

#include <numeric>

namespace gr::pofdma::dsp {

soft_demapper::soft_demapper(const slot_layout& layout)
    : d_layout(layout),
      d_maps(layout),
      d_equalizer(layout),
      d_list(layout.wf(), layout.payload_blocks() * layout.wf().symbols_per_user()),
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
    if (is_ready(combs, precoder))
        return {d_slot.symbols + first, d_slot.sinr + first, d_layout.wf().fft_len(),
                d_slot.blocks_per_row};
    own_payload& own = d_own[combs.first];
    if (own.slot != d_slots || own.width != combs.width || own.precoder != precoder) {
        d_equalizer(d_slot, combs, precoder, own);
        own.slot = d_slots;
        own.width = combs.width;
        own.precoder = precoder;
    }
    return {own.symbols.data(), own.sinr.data(), m, 1};
}

void soft_demapper::pick(allocation combs, precoding precoder, int form, part which,
                         soft_symbols& out)
{
    const user_rows rows = rows_of(combs, precoder);
    const std::tuple key{combs.width, form, which, rows.stride, rows.blocks_per_row};
    auto picker = d_pickers.find(key);
    if (picker == d_pickers.end()) {
        const payload_map& map = d_maps.of_form(combs.width, form);
        std::vector<int> all(map.header.size() + map.data.size());
        std::iota(all.begin(), all.end(), 0);
        const std::vector<int>* const places[] = {&map.header, &map.data, &all};
        picker = d_pickers
                     .try_emplace(key, *places[int(which)], rows.stride,
                                  combs.subcarriers(d_layout.wf()), rows.blocks_per_row)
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
    const int blocks = d_layout.payload_blocks(), m = combs.subcarriers(d_layout.wf());
    double product = 1;
    for (int i = 0; i < picks; ++i) {
        const int row = i * blocks / picks / rows.blocks_per_row,
                  tone = (i * tone_step + i * m / picks) % m;
        product *= 1 + std::clamp(rows.sinr[row * rows.stride + tone], 1e-3f, 1e8f);
    }
    return float(std::pow(product, 1.0 / picks) - 1);
}

// The header's points are none of 16-QAM or 64-QAM, so its blocks stay as they are.
void soft_demapper::allow_for_fades(allocation combs, const coding& used,
                                    const float* tone_snr)
{
    const int m = d_layout.wf().symbols_per_user(),
              bits = bits_per_symbol(used.modulation);
    const float* const own_snr = tone_snr + combs.first * m;
    if (!is_ready(combs, used.precoder) || !d_list.helps(own_snr, used))
        return;
    pick(combs, used.precoder, header_form(d_layout, 1, used), part::all, d_payload);
    const size_t total = d_payload.symbols.size();
    d_payload.ratios.resize(total * bits);
    d_list(own_snr, used.modulation, d_payload.symbols.data(), d_payload.sinr.data(),
           d_payload.ratios.data(), int(total));

    const payload_map& map = d_maps.of_coding(1, used);
    std::vector<bool> mixed(d_layout.payload_blocks());
    for (const int place : map.header)
        mixed[place / m] = used.modulation != modulation::qpsk;
    for (size_t i = 0; i < map.data.size(); ++i)
        for (int bit = 0; bit < bits && !mixed[map.data[i] / m]; ++bit)
            d_result.ratios[bit * map.data.size() + i] =
                d_payload.ratios[bit * total + map.data[i]];
}

} // namespace gr::pofdma::dsp
