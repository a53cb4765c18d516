// SPDX-License-Identifier: GPL-3.0-or-later
#include "user_account.h"

#include <utility>

namespace gr::pofdma::dsp {

void user_account::note_break()
{
    d_broken = true;
    for (block& each : d_blocks)
        each.crc.reset();
}

// Two signals that follow each other at once are a block or more off each other's grid,
// and no slot has 1,024 blocks.
void user_account::begin_slot(int64_t sample)
{
    const double slots =
        (double(sample) - double(std::exchange(d_sample, sample))) / double(d_slot_len);
    if (slots < 0 || slots > slot_layout::silence_before_opening ||
        std::abs(slots - std::round(slots)) > 1.0 / 1024)
        note_break();
}

void user_account::measure(const user_report& report)
{
    constexpr uint64_t slots_averaged = 32;
    const double weight = 1.0 / double(std::min(++d_slots, slots_averaged));
    d_width = report.combs.width;
    d_pilot_snr_db += weight * (report.snr_db + report.harm_db - d_pilot_snr_db);
    // An idle slot shows nothing of what harms data.
    if (!std::exchange(d_idle, false) && d_slots > d_idle_slots)
        d_harm_db += (report.harm_db - d_harm_db) /
                     double(std::min(d_slots - d_idle_slots, slots_averaged));
    d_cfo += weight * (report.cfo - d_cfo);
    d_delay += weight * (report.delay - d_delay);
}

void user_account::idle(bool says_empty)
{
    ++d_idle_slots;
    d_idle = true;
    if (says_empty)
        d_tally.end_empty();
}

void user_account::locate_start(uint32_t seq, int sharing, int slots)
{
    // The grid's estimate may lie a little before a slot's true start.
    const double room =
        double(d_sample) / double(d_slot_len) + 0.05 - (slots - 1) - double(d_idle_slots);
    if (std::ceil(double(seq) / sharing) * slots > room)
        d_tally.start_at(seq);
}

stream_place user_account::add(const packet_view& packet, bool resent)
{
    d_tally.add(packet.label, packet.length, resent);
    return {d_tally.restarts(), uint32_t(d_tally.first()), packet.label.seq};
}

stream_place user_account::received(const packet_view& packet)
{
    return add(packet, false);
}

// Every block that is still out has an id, and is no older than the latest under that id.
int64_t user_account::oldest() const
{
    const auto earlier = [](const block& a, const block& b) { return a.first < b.first; };
    return std::max<int64_t>(
        std::min_element(d_blocks.begin(), d_blocks.end(), earlier)->first, 0);
}

void user_account::received(const block_header& header, uint32_t seq, uint32_t crc,
                            bool late)
{
    int64_t number = d_tally.number_of(seq);
    d_resent = false;
    if (number < d_tally.next()) {
        // After a break, a sender that has started again is the likelier one.
        const bool wanted = d_broken ? d_tally.lacks(number) && (seq > 0 || header.rv > 0)
                                     : d_tally.lacks(number) || number < d_tally.first();
        d_resent =
            late || d_blocks[header.id].crc == crc || (wanted && number >= oldest());
        if (!d_resent) {
            d_blocks = {};
            number = seq;
        }
    }
    d_blocks[header.id] = {number, crc};
    d_broken = false;
}

stream_place user_account::received_in_block(const packet_view& packet)
{
    stream_place place = add(packet, d_resent);
    if (d_tally.lacks_any_from(0))
        if (const int64_t earliest = oldest(); d_tally.lacks_any_from(earliest))
            place.awaited = uint32_t(earliest) & packet_label::seq_mask;
    return place;
}

void user_account::finish(bool whole)
{
    d_tally.finish(whole);
    note_break();
}

user_stats user_account::stats() const
{
    return {d_tally.stats(), d_user,  d_slots, d_pilot_snr_db - d_harm_db,
            d_cfo,           d_delay, d_width, d_idle_slots,
            d_pilot_snr_db};
}

} // namespace gr::pofdma::dsp
