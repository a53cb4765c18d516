// SPDX-License-Identifier: GPL-3.0-or-later
#include "deframer.h"

#include "dsp/base/vector_math.h"
#include "dsp/waveform/gmsk.h"

#include <boost/endian/conversion.hpp>

#include <utility>

namespace gr::pofdma::dsp {
namespace {

/// A slot that is this far above what its coding needs is not worth going round again.
constexpr double keeping_margin_db = 2;

/// The means over a user's combs.
user_report report_on(const waveform& wf, allocation combs,
                      const std::vector<user_report>& reports)
{
    user_report mean = reports[combs.first];
    const auto average = [&](float user_report::*figure, bool in_db) {
        double sum = 0, count = 0;
        for (int j = 0; j < combs.width; ++j)
            if (const user_report& comb = reports[combs.comb(wf, j)]; comb.active) {
                sum += in_db ? from_db(comb.*figure) : comb.*figure;
                ++count;
            }
        mean.*figure = float(in_db ? to_db(sum / combs.width) : sum / count);
    };
    if (combs.width > 1) {
        for (const auto figure : {&user_report::snr_db, &user_report::power_db})
            average(figure, true);
        for (const auto figure : {&user_report::cfo, &user_report::delay,
                                  &user_report::drift_ppm, &user_report::doppler})
            average(figure, false);
    }
    mean.combs = combs;
    return mean;
}

} // namespace

deframer::deframer(const link& settings)
    : d_layout(settings.layout()),
      d_wf(d_layout.wf()),
      d_gmsk(d_layout.gmsk()),
      d_demapper(d_layout),
      d_headers(d_layout),
      d_packets(d_layout),
      d_blocks(d_wf.n_users()),
      d_loop(d_layout),
      d_meter(d_layout),
      d_keeper(d_layout)
{
    for (int user = 0; user < d_wf.n_users(); ++user)
        d_users.push_back(
            {user_account(user, settings.slot_len()), reassembler(d_layout), {user}});
}

// A header of version 2 names its sender. Any other is that of the comb's latest sender.
void deframer::find_senders(const slot_report& slot)
{
    d_heard.clear();
    for (int comb = 0; comb < d_wf.n_users(); ++comb) {
        const allocation combs = slot.combs[comb];
        bool active = false;
        for (int j = 0; combs.first == comb && j < combs.width; ++j)
            active = active || slot.users[combs.comb(d_wf, j)].active;
        if (active)
            d_heard.push_back(combs);
    }
    d_headers(d_demapper, d_heard);

    for (user_state& user : d_users)
        user.header = nullptr;
    for (const bool damaged : {false, true})
        for (const allocation combs : d_heard) {
            const any_header& header = d_headers.header(combs.first);
            if (std::holds_alternative<std::monostate>(header) != damaged)
                continue;
            d_bad_headers += damaged;
            if (std::holds_alternative<unknown_header>(header)) {
                ++d_unsupported;
                continue;
            }
            const auto named = d_headers.block_sender(combs.first);
            user_state& user = d_users[named.value_or(combs.first)];
            const bool fits =
                !damaged || (named ? user.combs == combs : combs.width == 1);
            if (fits && !user.header) {
                user.header = &header;
                user.combs = combs;
            }
        }
}

const buffer<cfloat>& deframer::channel_of(int user)
{
    const allocation combs = d_users[user].combs;
    const int m = combs.subcarriers(d_wf);
    d_channel.resize(m);
    if (combs.width == 1)
        std::copy_n(&d_slot->channel[combs.first * m], m, d_channel.data());
    else
        gather(d_slot->channel.data(), combs.tones(d_wf).data(), 1, d_channel.data(), m);
    if (d_gmsk) {
        const gmsk_carrier carrier(d_wf, combs);
        const buffer<float>& levels = gmsk_pilot::of_length(m).levels;
        for (int k = 0; k < m; ++k)
            d_channel[carrier.subcarrier(k)] /= std::max(levels[k], 0.1f);
    }
    return d_channel;
}

// A codeword's last slot is still there if it fails. Earlier ones must be kept, which is
// worth it only for those that may be at fault.
void deframer::take_part(int user, int first_bit, bool begins, bool ends,
                         const soft_symbols& part, float sinr)
{
    user_state& own = d_users[user];
    own.data_coding = own.coding;
    own.first_bit = first_bit;
    own.due = d_meter.glance(user, own.coding.modulation, part, sinr);
    if (begins)
        d_loop.begin(user);
    if (!ends && (own.due || to_db(sinr) < ample_sinr_db(own.coding) + keeping_margin_db))
        keep_for_loop(user);
    else if (!ends)
        d_loop.pass(user, int(part.ratios.size()));
    if (!ends)
        measure(user, nullptr);
    if (!d_keeper.keeps(user))
        return;
    if (begins)
        d_keeper.begin(user, d_slot->sample);
    d_keeper.add(user, first_bit, part.symbols, channel_of(user), d_slot->users[user]);
}

void deframer::keep_for_loop(int user)
{
    const user_state& own = d_users[user];
    d_loop.keep(user, *d_symbols, own.combs, own.coding, *own.first_bit,
                d_demapper.data(own.combs, own.coding));
}

// Returns whether the codeword is good in the end.
bool deframer::iterate(int user, bool ok, soft_code& code)
{
    user_state& own = d_users[user];
    if (!ok && own.first_bit)
        keep_for_loop(user);
    ok = ok || d_loop(user, code);
    if (own.first_bit)
        measure(user, ok ? &code : nullptr);
    return ok;
}

void deframer::measure(int user, soft_code* decoded)
{
    user_state& own = d_users[user];
    if (own.due)
        d_meter.measure(user, *d_symbols, own.combs, own.coding,
                        d_demapper.data(own.combs, own.coding), *own.header, decoded,
                        *own.first_bit);
    own.first_bit.reset();
    d_meter.correct(user, d_slot->users[user]);
}

// Version 1. Returns whether the user is really there.
bool deframer::read_packet_part(int user)
{
    user_state& own = d_users[user];
    std::optional<slot_header> header;
    if (const auto* const read = std::get_if<slot_header>(own.header))
        header = *read;
    else if (!own.packets.within_packet())
        header = d_headers.rescue(user, own.packets.header());
    if (header && d_blocks.open(user))
        end_block(user);
    const slot_role role = own.packets.next_slot(header);
    const slot_header& current = own.packets.header();
    for (int i = 0; i < role.lost; ++i)
        count_failure(user, own.account.in_first_slot());
    if (header && header->length == 0)
        own.account.idle(!header->first);
    own.coding = {fec::conv, current.modulation, current.rate, d_wf.precoder()};
    if (role.first_bit) {
        const soft_symbols& part = d_demapper.data(own.combs, own.coding);
        const bool ends = d_packets.add(user, current, *role.first_bit, part.ratios);
        take_part(user, *role.first_bit, *role.first_bit == 0, ends, part,
                  d_demapper.effective_sinr(own.combs, own.coding.precoder));
    }
    return role.heard;
}

// Version 2. Inside a block a header tells nothing new, so the data count without it.
bool deframer::read_block_part(int user)
{
    user_state& own = d_users[user];
    const auto* const header = std::get_if<block_header>(own.header);
    if (header && d_blocks.open(user) && !header->continues(*d_blocks.open(user)))
        end_block(user);
    const bool begins = !d_blocks.open(user);
    if (header)
        own.coding = header->coding;
    const bool readable = d_demapper.can_read(own.combs, own.coding.precoder);
    const float sinr = readable && (header || !begins)
                           ? d_demapper.effective_sinr(own.combs, own.coding.precoder)
                           : NAN;
    d_slot->users[user].sinr_db = float(to_db(sinr));
    if (header && header->size == 0)
        own.account.idle(header->part > 0);
    if (begins && (!header || header->size == 0))
        return header;
    if (!readable)
        return false;
    if (begins) {
        d_blocks.begin(*header);
        own.slots = own.symbols = 0;
        own.entered_late = header->part > 0 && own.account.in_first_slot();
    }

    soft_symbols& part = d_demapper.data(own.combs, own.coding);
    const int first_bit =
        d_blocks.add(user, header ? std::optional(header->part) : std::nullopt,
                     part.ratios.data(), int(part.ratios.size()));
    ++own.slots;
    own.symbols += part.size();
    take_part(user, first_bit, begins, d_blocks.is_complete(user), part, sinr);
    if (d_blocks.is_complete(user))
        end_block(user);
    return true;
}

// A packet that had begun before the input did, or ends after it was cut, is not lost.
void deframer::count_failure(int user, bool entered_late)
{
    if (!entered_late && !d_cut)
        d_users[user].account.failed();
}

void deframer::locate_start(int user, const packet_view& first, const coding& used)
{
    user_state& own = d_users[user];
    if (!own.account.tally().started())
        own.account.locate_start(
            first.label.seq, block_packets(d_layout, own.combs.width, used, first.length),
            packet_slots(d_layout, own.combs.width, used, first.length));
}

void deframer::end_block(int user)
{
    user_account& account = d_users[user].account;
    const block_header header = *d_blocks.open(user);
    const bool ok = iterate(user, d_blocks.close(user), d_blocks);
    if (!ok)
        d_blocks.keep_failed();
    const uint8_t* const bytes = d_blocks.bytes().data();
    d_slot->users[user].ended = {header.id,
                                 header.rv,
                                 ok,
                                 header.coding.modulation,
                                 d_users[user].slots,
                                 8 * float(header.size) / float(d_users[user].symbols)};
    if (!ok && header.rv == 0)
        count_failure(user, d_users[user].entered_late);
    if (!ok && !d_deliver_failed)
        return;
    list_packets(bytes, header.size, d_views);
    if (!ok && d_views.empty())
        d_views.push_back(guess_packet(bytes, header.size));

    const packet_symbols* symbols = d_keeper.complete(header, ok ? bytes : nullptr);
    const buffer<cfloat>& channel = channel_of(user);
    if (ok && !d_views.empty()) {
        locate_start(user, d_views[0], header.coding);
        account.received(
            header, d_views[0].label.seq,
            boost::endian::load_big_u32(bytes + header.size - checksum_bytes));
    }
    for (const packet_view& view : d_views)
        (*d_deliver)({{view, user, ok, header.coding},
                      d_slot,
                      &channel,
                      std::exchange(symbols, nullptr),
                      ok ? account.received_in_block(view) : stream_place()});
}

void deframer::operator()(const equalized_slot& symbols, slot_report& slot,
                          const packet_handler& deliver)
{
    d_symbols = &symbols;
    d_slot = &slot;
    d_deliver = &deliver;
    d_demapper.set_slot(symbols);
    find_senders(slot);
    for (user_report& report : slot.users) {
        report.sinr_db = NAN;
        report.ended.reset();
        report.harm_db = 0;
    }
    d_comb_reports = slot.users;
    for (int user = 0; user < d_wf.n_users(); ++user) {
        user_state& own = d_users[user];
        user_report& report = slot.users[user];
        const bool second = own.header && d_headers.block_sender(own.combs.first);
        if ((!own.header || second) && own.packets.interrupt().lost)
            count_failure(user);
        if (own.header) {
            report = report_on(d_wf, own.combs, d_comb_reports);
            own.account.begin_slot(slot.sample);
        }
        report.active = own.header && (second ? read_block_part(user)
                                              : !d_gmsk && read_packet_part(user));
    }

    for (decoded_packet& decoded : d_packets.decode_complete()) {
        user_state& own = d_users[decoded.user];
        d_packets.choose(decoded);
        if (iterate(decoded.user, decoded.ok, d_packets))
            locate_start(decoded.user, decoded, decoded.coding);
        else
            count_failure(decoded.user);
        if (decoded.ok || d_deliver_failed)
            deliver({decoded, &slot, &channel_of(decoded.user),
                     d_keeper.complete(decoded, own.packets.header().id),
                     decoded.ok ? own.account.received(decoded) : stream_place()});
    }
    for (int user = 0; user < d_wf.n_users(); ++user)
        if (user_report& report = slot.users[user]; report.active) {
            d_meter.correct(user, report);
            d_users[user].account.measure(report);
        }
}

const buffer<cfloat>& deframer::data_symbols(int user)
{
    return d_demapper.data(d_users[user].combs, d_users[user].coding).symbols;
}

void deframer::finish(input_end kind)
{
    for (int user = 0; user < d_wf.n_users(); ++user) {
        user_state& own = d_users[user];
        if (own.packets.interrupt().lost || d_blocks.open(user))
            count_failure(user);
        own.account.finish(kind == input_end::whole);
        d_blocks.drop(user);
        d_meter.forget(user);
    }
    d_cut = false;
}

std::vector<user_stats> deframer::stats() const
{
    std::vector<user_stats> heard;
    for (const user_state& user : d_users)
        if (user.account.slots() > 0)
            heard.push_back(user.account.stats());
    return heard;
}

} // namespace gr::pofdma::dsp
