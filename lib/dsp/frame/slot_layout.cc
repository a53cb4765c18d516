// SPDX-License-Identifier: GPL-3.0-or-later
#include "slot_layout.h"

#include "dsp/base/check.h"
#include "dsp/base/vector_math.h"
#include "dsp/waveform/gmsk.h"
#include "dsp/waveform/pilots.h"
#include "packet_format.h"

#include <map>

namespace gr::pofdma::dsp {
namespace {

/// Stands in for the user's number when pilots are drawn. It differs between widths, so
/// that a receiver can tell them apart.
int pilot_seed(allocation combs)
{
    return combs.first + link::max_users * __builtin_ctz(combs.width);
}

} // namespace

slot_layout slot_layout::normal_slot(const waveform& wf)
{
    // Below 8 subcarriers per user a slot grows, to keep as many symbols of each kind.
    const int stretch = ceil_div(8, wf.symbols_per_user());
    return {wf, 8 * stretch, 9 * stretch, 8};
}

slot_layout slot_layout::short_slot(const waveform& wf)
{
    // The fewest known blocks that can be, and twice the symbols that a header takes.
    const int stretch = ceil_div(16, wf.symbols_per_user());
    return {wf, min_preamble * stretch, min_groups * stretch, 4};
}

slot_layout slot_layout::long_slot(const waveform& wf)
{
    // In 4,608 symbols, the header and a transport block's own bytes take under 5%.
    constexpr int fewest_groups = 18, symbols = 4608;
    const int groups = ceil_div(symbols, max_group_payload * wf.symbols_per_user());
    return {wf, normal_slot(wf).preamble_blocks(),
            std::clamp(groups, fewest_groups, max_groups), max_group_payload};
}

slot_layout::slot_layout(const waveform& wf, int64_t preamble_blocks, int64_t groups,
                         int64_t group_payload)
    : d_wf(wf),
      d_preamble_blocks(
          checked_int("preamble_blocks", preamble_blocks, min_preamble, max_preamble)),
      d_groups(checked_int("groups", groups, min_groups, max_groups)),
      d_group_payload(checked_int("group_payload", group_payload, min_group_payload,
                                  max_group_payload))
{
    checked_int("the number of payload blocks", payload_blocks(), header_blocks() + 2,
                max_groups * max_group_payload);
}

bool slot_layout::operator==(const slot_layout& other) const
{
    return d_wf == other.d_wf && d_pulse == other.d_pulse && d_plan == other.d_plan &&
           d_preamble_blocks == other.d_preamble_blocks && d_groups == other.d_groups &&
           d_group_payload == other.d_group_payload;
}

slot_layout slot_layout::with_pulse(pulse_shape pulse) const
{
    slot_layout changed = *this;
    changed.d_pulse = pulse;
    return changed;
}

slot_layout slot_layout::with_ports(port_plan plan) const
{
    slot_layout changed = *this;
    changed.d_plan = std::move(plan);
    return changed;
}

int slot_layout::header_blocks() const
{
    return ceil_div(slot_header::symbols, d_wf.symbols_per_user());
}

int slot_layout::data_symbols() const
{
    return payload_blocks() * d_wf.symbols_per_user() - slot_header::symbols;
}

void slot_layout::write_known(const pilots& source, allocation combs, cfloat* rows) const
{
    const int m = combs.subcarriers(d_wf);
    // The preamble's first block comes last, since the others are made from it.
    source.tones(pilot_seed(combs), 0, rows, d_plan.key(combs.port));
    for (int j = known_blocks() - 1; j >= 0; --j) {
        if (pilot_index(j) > 0)
            source.tones(pilot_seed(combs), pilot_index(j), rows + j * m,
                         d_plan.key(combs.port));
        else
            scale(rows, sign(j), rows + j * m, m);
    }
}

buffer<cfloat> slot_layout::known_tones(allocation combs) const
{
    buffer<cfloat> tones(known_blocks() * combs.subcarriers(d_wf));
    write_known(pilots(combs.own_waveform(d_wf), d_pulse), combs, tones.data());
    return tones;
}

buffer<cfloat> slot_layout::known_tones(const partition& combs) const
{
    const int n = d_wf.fft_len();
    buffer<cfloat> tones(known_blocks() * n), own(tones.size());
    std::map<int, pilots> sources; // by width
    for (int comb = 0; comb < d_wf.n_users(); ++comb) {
        const allocation user = combs[comb];
        if (user.first != comb)
            continue;
        const pilots& source =
            sources.try_emplace(user.width, user.own_waveform(d_wf), d_pulse)
                .first->second;
        const std::vector<int> places = user.tones(d_wf);
        const gmsk_carrier carrier(d_wf, user);
        const int m = int(places.size());
        write_known(source, user, own.data());
        for (int j = 0; j < known_blocks(); ++j) {
            const cfloat turn = gmsk() ? carrier.turn(known_block(j)) : 1;
            for (int i = 0; i < m; ++i)
                tones[j * n + places[gmsk() ? carrier.subcarrier(i) : i]] =
                    own[j * m + i] * turn;
        }
    }
    return tones;
}

buffer<cfloat> slot_layout::known_symbols(allocation combs) const
{
    const int m = combs.subcarriers(d_wf);
    const buffer<cfloat> distinct =
        pilots(combs.own_waveform(d_wf), d_pulse)
            .symbols(pilot_seed(combs), groups() + 1, d_plan.key(combs.port));
    buffer<cfloat> symbols(known_blocks() * m);
    for (int j = 0; j < known_blocks(); ++j)
        scale(&distinct[pilot_index(j) * m], sign(j), &symbols[j * m], m);
    return symbols;
}

} // namespace gr::pofdma::dsp
