// SPDX-License-Identifier: GPL-3.0-or-later
#include "soft_demapper.h"

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {
namespace {

/// Copies `count` of one user's values, from its value number `first` on. It has m in
/// each row of n, and a row serves for `repeats` blocks.
template <class T>
void copy_own(const T* own, int n, int m, int repeats, int first, int count, T* out)
{
    simd::run([=](auto bytes) {
        constexpr int wide = bytes / sizeof(T), narrow = 16 / sizeof(T);
        const T* row = own + first / m / repeats * n;
        int served = first / m % repeats, i = first % m;
        for (T *to = out, *last = out + count; to < last; i = 0) {
            const int end = int(std::min<ptrdiff_t>(m, i + (last - to)));
            for (; i + wide <= end; i += wide, to += wide)
                std::memcpy(to, row + i, bytes);
            for (; i + narrow <= end; i += narrow, to += narrow)
                std::memcpy(to, row + i, 16);
            for (; i < end; ++i)
                *to++ = row[i];
            if (++served == repeats) {
                served = 0;
                row += n;
            }
        }
    });
}

} // namespace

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

void soft_demapper::copy(int comb, int first, int count, soft_symbols& out) const
{
    const int n = d_layout.wf().fft_len(), m = d_layout.wf().symbols_per_user();
    out.symbols.resize(count);
    out.sinr.resize(count);
    copy_own(d_slot.symbols + comb * m, n, m, 1, first, count, out.symbols.data());
    copy_own(d_slot.sinr + comb * m, n, m, d_slot.blocks_per_row, first, count,
             out.sinr.data());
}

const soft_symbols& soft_demapper::payload(allocation combs, precoding precoder)
{
    if (is_ready(combs, precoder)) {
        copy(combs.first, 0, d_layout.payload_blocks() * combs.subcarriers(d_layout.wf()),
             d_payload);
        return d_payload;
    }
    own_payload& own = d_own[combs.first];
    if (own.slot != d_slots || own.width != combs.width || own.precoder != precoder) {
        d_equalizer(d_slot, combs, precoder, own);
        own.slot = d_slots;
        own.width = combs.width;
        own.precoder = precoder;
    }
    return own;
}

soft_symbols& soft_demapper::demap(allocation combs, precoding precoder, modulation m,
                                   const std::vector<int>& places)
{
    auto& [symbols, sinr, ratios] = d_result;
    const int count = int(places.size());
    if (is_ready(combs, precoder) && places.back() - places.front() < count) {
        copy(combs.first, places.front(), count, d_result);
    } else {
        const soft_symbols& all = payload(combs, precoder);
        symbols.resize(count);
        sinr.resize(count);
        for (int i = 0; i < count; ++i) {
            symbols[i] = all.symbols[places[i]];
            sinr[i] = all.sinr[places[i]];
        }
    }
    ratios.resize(count * bits_per_symbol(m));
    soft_demodulate(m, symbols.data(), sinr.data(), ratios.data(), count);
    return d_result;
}

soft_symbols& soft_demapper::header(allocation combs, precoding precoder, int form)
{
    const payload_map& map = d_maps.of_form(combs.width, form);
    return demap(combs, precoder, map.header_modulation, map.header);
}

soft_symbols& soft_demapper::data(allocation combs, const coding& used)
{
    return demap(combs, used.precoder, used.modulation,
                 d_maps.of_coding(combs.width, used).data);
}

// From a few symbols all over the slot and the band, whose product fits a double.
float soft_demapper::effective_sinr(allocation combs, precoding precoder)
{
    constexpr size_t picks = 36, tone_step = 7;
    const auto& sinr = payload(combs, precoder).sinr;
    const size_t blocks = d_layout.payload_blocks(), m = sinr.size() / blocks;
    double product = 1;
    for (size_t i = 0; i < picks; ++i) {
        const size_t tone = (i * tone_step + i * m / picks) % m;
        product *= 1 + std::clamp(sinr[i * blocks / picks * m + tone], 1e-3f, 1e8f);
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
    const soft_symbols& all = payload(combs, used.precoder);
    const size_t total = all.symbols.size();
    d_payload.ratios.resize(total * bits);
    d_list(own_snr, used.modulation, all.symbols.data(), all.sinr.data(),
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
