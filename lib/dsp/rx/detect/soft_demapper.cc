// SPDX-License-Identifier: GPL-3.0-or-later
#include "soft_demapper.h"

namespace gr::pofdma::dsp {

soft_demapper::soft_demapper(const slot_layout& layout)
    : d_layout(layout),
      d_maps(layout),
      d_equalizer(layout),
      d_estimator(layout),
      d_own(layout.users())
{
}

void soft_demapper::set_slot(const equalized_slot& slot)
{
    d_slot = slot;
    ++d_slots;
}

soft_demapper::user_rows soft_demapper::rows_of(const sender& from, precoding precoder,
                                                std::optional<modulation> named)
{
    const allocation combs = from.combs;
    const int m = combs.subcarriers(d_layout.wf()), first = combs.first * m;
    own_payload& own = d_own[from.lane];
    if (const std::tuple source{d_slots, combs,
                                from.combined ? from.combined->version : 0, precoder};
        own.source != source || (named && from.stages && from.stages->equalize)) {
        if (from.stages && from.stages->equalize) {
            from.stages->equalize(from.index, precoder, named, own);
        } else if (from.combined) {
            d_equalizer.linear(*from.combined, precoder, own);
        } else if (combs.width == 1 && precoder == d_layout.wf().precoder() &&
                   !d_layout.gmsk()) {
            return {d_slot.symbols + first, d_slot.sinr + first, d_layout.wf().fft_len(),
                    d_slot.blocks_per_row};
        } else {
            d_equalizer.load(d_slot, combs, d_loaded);
            d_equalizer.linear(d_loaded, precoder, own);
        }
        own.source = source;
    }
    return {own.symbols.data(), own.sinr.data(), m, 1};
}

bool soft_demapper::allow_for_bursts(const sender& from, precoding precoder)
{
    if (from.combined || !d_slot.input().gains)
        return false;
    d_equalizer.load(d_slot, from.combs, d_loaded);
    if (!d_estimator.measure_noise(d_loaded))
        return false;
    own_payload& own = d_own[from.lane];
    d_loaded.coding.precoder = precoder;
    d_equalizer(d_loaded);
    std::swap<soft_symbols>(own, d_loaded.equalized);
    own.source = {d_slots, from.combs, 0, precoder};
    return true;
}

// pi/2-BPSK is two of QPSK's points, which tell its bit twice.
void soft_demapper::demap_by_stage(const sender& from, precoding precoder,
                                   const std::vector<int>& places, modulation m)
{
    const bool binary = m == modulation::pi2bpsk;
    const int n = int(places.size()), bits = binary ? 2 : bits_per_symbol(m);
    from.stages->demap(from.index, precoder, binary ? modulation::qpsk : m, d_staged);
    for (int i = 0; i < n; ++i) {
        const float* const own = &d_staged[size_t(places[i]) * bits];
        if (binary)
            d_result.ratios[i] = own[1] + (i % 2 ? -own[0] : own[0]);
        for (int bit = 0; !binary && bit < bits; ++bit)
            d_result.ratios[bit * n + i] = own[bit];
    }
}

soft_symbols& soft_demapper::read(const sender& from, precoding precoder, int form,
                                  part which, modulation m)
{
    const int width = from.combs.width;
    const auto places = [&]() -> const std::vector<int>& {
        const payload_map& map = d_maps.of_form(width, form);
        return which == part::header ? map.header : map.data;
    };
    const user_rows rows =
        rows_of(from, precoder, which == part::data ? std::optional(m) : std::nullopt);
    const std::tuple key{width, form, which, rows.stride, rows.blocks_per_row};
    auto picker = d_pickers.find(key);
    if (picker == d_pickers.end())
        picker =
            d_pickers
                .try_emplace(key, places(), rows.stride,
                             from.combs.subcarriers(d_layout.wf()), rows.blocks_per_row)
                .first;
    picker->second(rows.symbols, rows.sinr, d_result);
    auto& [symbols, sinr, ratios] = d_result;
    ratios.resize(symbols.size() * bits_per_symbol(m));
    if (from.stages && from.stages->demap)
        demap_by_stage(from, precoder, places(), m);
    else
        soft_demodulate(m, symbols.data(), sinr.data(), ratios.data(),
                        int(symbols.size()));
    return d_result;
}

soft_symbols& soft_demapper::header(const sender& from, precoding precoder, int form)
{
    return read(from, precoder, form, part::header, header_modulation_of(form));
}

soft_symbols& soft_demapper::data(const sender& from, const coding& used)
{
    return read(from, used.precoder, header_form(d_layout, from.combs.width, used),
                part::data, used.modulation);
}

// From a few symbols all over the slot and the band, whose product fits a double.
float soft_demapper::effective_sinr(const sender& from, precoding precoder)
{
    const allocation combs = from.combs;
    constexpr int picks = 36, tone_step = 7;
    const user_rows rows = rows_of(from, precoder);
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
