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

deframer::deframer(const link& settings, team& members)
    : d_layout(settings.layout()),
      d_wf(d_layout.wf()),
      d_demapper(d_layout),
      d_headers(d_layout),
      d_packets(d_layout),
      d_blocks(d_layout.users()),
      d_loop(d_layout, members),
      d_meter(d_layout),
      d_keeper(d_layout),
      d_messages(int64_t(settings.slot_len()) * 2 * link::max_repeats)
{
    for (int user = 0; user < d_layout.users(); ++user)
        d_users.emplace_back(user, settings);
}

void deframer::list_senders()
{
    d_heard.clear();
    d_heard_groups.clear();
    for (user_state& user : d_users)
        user.header = nullptr;
    d_assigned.clear();
    d_closed.clear();
    open_groups();
    for (int comb = 0; comb < d_wf.n_users(); ++comb) {
        const allocation combs = d_slot->combs[comb];
        bool active = false;
        for (int j = 0; combs.first == comb && j < combs.width; ++j)
            active = active || d_comb_reports[combs.comb(d_wf, j)].active;
        // With stages, all are in groups.
        if (active && !d_stages)
            d_heard.push_back({combs, comb + d_wf.n_users() * combs.port});
    }
    d_heard_groups.resize(d_heard.size());
    d_headers(d_demapper, d_heard);
    for (const bool damaged : {false, true})
        for (size_t i = 0; i < d_heard.size(); ++i)
            if ((d_headers.header(d_heard[i].lane).index() == 0) == damaged)
                assign(d_heard[i], d_heard_groups[i]);
}

// A header of version 2 names its sender. Any other is that of the lane's latest sender.
void deframer::assign(const sender& from, const group_ptr& group)
{
    const any_header& header = d_headers.header(from.lane);
    const bool damaged = header.index() == 0, retried = d_going_round;
    d_bad_headers += damaged && !retried;
    if (std::holds_alternative<unknown_header>(header)) {
        d_unsupported += !retried;
        return;
    }
    const auto named = d_headers.block_sender(from.lane);
    const int user = named.value_or(from.lane);
    user_state& own = d_users[user];
    const bool fits =
        !damaged || (named ? own.from.combs == from.combs : from.combs.width == 1);
    if (!fits || (own.header && (!retried || d_slot->users[user].active)))
        return;
    own.header = &header;
    own.from = from;
    own.group = group;
    d_assigned.push_back(user);
}

const buffer<cfloat>& deframer::channel_of(int user)
{
    const user_state& own = d_users[user];
    if (own.group && own.group->tones.is_searched()) {
        own.group->write_channel(own.from.index, d_slot->level, d_channel);
        return d_channel;
    }
    const allocation combs = own.from.combs;
    const int m = combs.subcarriers(d_wf);
    d_channel.resize(m);
    if (combs.width == 1)
        std::copy_n(&d_slot->channel[combs.first * m], m, d_channel.data());
    else
        gather(d_slot->channel.data(), combs.tones(d_wf).data(), 1, d_channel.data(), m);
    if (d_layout.gmsk()) {
        const gmsk_carrier carrier(d_wf, combs);
        const buffer<float>& levels = gmsk_pilot::of_length(m).levels;
        for (int k = 0; k < m; ++k)
            d_channel[carrier.subcarrier(k)] /= std::max(levels[k], 0.1f);
    }
    return d_channel;
}

// A codeword's last slot is still there if it fails. Earlier ones must be kept, which is
// worth it only for those that may be at fault, or that others share.
void deframer::take_part(int user, codeword& code, int first_bit, bool ends,
                         const soft_symbols& part, float sinr)
{
    user_state& own = d_users[user];
    const received_block* const block =
        own.coding.code == fec::ldpc ? d_blocks.latest(user) : nullptr;
    own.data_coding = own.coding;
    own.first_bit = first_bit;
    own.due = !own.group && d_meter.glance(user, own.coding.modulation, part, sinr);
    if (is_joint(own))
        return join(user, code, &block->header);
    if (!ends && (own.due || to_db(sinr) < ample_sinr_db(own.coding) + keeping_margin_db))
        join(user, code, block ? &block->header : nullptr);
    else if (!ends)
        code.other_bits += int(part.ratios.size());
    keep_symbols(user, part.symbols);
    if (!ends)
        measure(user, code);
}

void deframer::keep_symbols(int user, const buffer<cfloat>& symbols)
{
    const user_state& own = d_users[user];
    if (!d_keeper.keeps(user))
        return;
    if (own.begins)
        d_keeper.begin(user, d_slot->sample);
    d_keeper.add(user, *own.first_bit, symbols, channel_of(user), d_slot->users[user]);
}

// Nothing is decoded around somebody's own equalizer or demapper.
void deframer::join(int user, codeword& code, const block_header* header)
{
    user_state& own = d_users[user];
    if (own.from.stages && own.from.stages->equalize)
        return;
    const soft_symbols& data = d_demapper.data(own.from, own.coding);
    if (const group_ptr group =
            own.group ? own.group : d_loop.take(*d_symbols, own.from.combs))
        d_loop.join(code, group, own.from.index, own.coding, header,
                    own.first_bit.value_or(0), data.ratios);
    if (is_joint(own))
        own.first_symbols = data.symbols;
}

void deframer::retry(int user, codeword& code, const block_header* header)
{
    if (code.state == codeword::failed && d_users[user].first_bit)
        join(user, code, header);
    if (!code.parts.empty() && !d_going_round)
        d_loop.add(code);
}

void deframer::measure(int user, codeword& code)
{
    user_state& own = d_users[user];
    if (!own.first_bit)
        return;
    if (own.due)
        d_meter.measure(user, *d_symbols, own.from.combs, own.coding,
                        d_demapper.data(own.from, own.coding), *own.header,
                        code.state == codeword::good ? &code : nullptr, *own.first_bit);
    own.first_bit.reset();
    if (!own.group)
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
        const soft_symbols& part = d_demapper.data(own.from, own.coding);
        const bool ends = d_packets.add(user, current, *role.first_bit, part.ratios);
        own.begins = *role.first_bit == 0;
        take_part(user, d_packets.latest(user), *role.first_bit, ends, part,
                  d_demapper.effective_sinr(own.from, own.coding.precoder));
    }
    return role.heard;
}

// Version 2. Inside a block a header tells nothing new, so the data count without it.
bool deframer::read_block_part(int user)
{
    user_state& own = d_users[user];
    const auto* const header = std::get_if<block_header>(own.header);
    if (header && d_blocks.open(user) && !header->continues(d_blocks.open(user)->header))
        end_block(user);
    own.begins = !d_blocks.open(user);
    if (own.begins && !header)
        return false;
    if (has_devices() && (header->size == 0 || header->part > 0 || header->rv > 0 ||
                          header->size > block_capacity(d_layout, 1, header->coding, 1)))
        return false;
    if (header)
        own.coding = header->coding;
    const float sinr = d_demapper.effective_sinr(own.from, own.coding.precoder);
    d_slot->users[user].sinr_db = float(to_db(sinr));
    if (header && header->size == 0) {
        own.account.idle(header->part > 0);
        if (is_joint(own)) {
            if (d_paddings_used == d_paddings.size())
                d_paddings.emplace_back();
            received_padding& padding = d_paddings[d_paddings_used++];
            padding.state = codeword::failed;
            join(user, padding, header);
        }
        return true;
    }
    received_block& block = own.begins ? d_blocks.begin(*header) : *d_blocks.open(user);
    if (own.begins) {
        own.symbols = 0;
        block.entered_late = header->part > 0 && own.account.in_first_slot();
        adopt_unread(user, block, header->part);
    }
    soft_symbols& part = d_demapper.data(own.from, own.coding);
    const int first_bit = block.add(header ? std::optional(header->part) : std::nullopt,
                                    part.ratios.data(), int(part.ratios.size()));
    own.symbols += part.size();
    if (block.is_complete() && is_joint(own))
        block.state = codeword::failed;
    take_part(user, block, first_bit, block.is_complete(), part, sinr);
    if (block.is_complete() && !is_joint(own)) {
        close_block(user);
        d_closed.push_back(user);
    }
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
            first.label.seq,
            block_packets(d_layout, own.from.combs.width, used, first.length),
            packet_slots(d_layout, own.from.combs.width, used, first.length));
}

void deframer::close_block(int user)
{
    received_block& block = *d_blocks.open(user);
    block.close();
    retry(user, block, &block.header);
}

// For one that is cut short by the user's next.
void deframer::end_block(int user)
{
    close_block(user);
    d_loop.run();
    measure(user, *d_blocks.latest(user));
    conclude(user);
}

// What has failed goes round at once, so that a team can share the work.
void deframer::conclude_all()
{
    std::vector<decoded_packet>& packets = d_packets.decode_complete();
    for (const decoded_packet& decoded : packets)
        retry(decoded.user, d_packets.latest(decoded.user));
    d_loop.run();
    for (const int user : d_closed) {
        measure(user, *d_blocks.latest(user));
        conclude(user);
    }
    for (const decoded_packet& decoded : packets) {
        const int user = decoded.user;
        user_state& own = d_users[user];
        measure(user, d_packets.latest(user));
        d_packets.latest(user).release();
        if (decoded.ok)
            locate_start(user, decoded, decoded.coding);
        else
            count_failure(user);
        if (decoded.ok || d_deliver_failed)
            (*d_deliver)({decoded, d_slot, &d_slot->users[user], &channel_of(user),
                          d_keeper.complete(decoded, own.packets.header().id),
                          decoded.ok ? own.account.received(decoded) : stream_place()});
    }
}

void deframer::conclude(int user)
{
    if (has_devices())
        return deliver_message(user);
    user_state& own = d_users[user];
    received_block& block = *d_blocks.latest(user);
    const block_header& header = block.header;
    const bool ok = block.state == codeword::good;
    d_slot->users[user].ended = {
        header.id,   header.rv,
        ok,          header.coding.modulation,
        block.slots, 8 * float(header.size) / float(own.symbols)};
    if (!ok && header.rv == 0)
        count_failure(user, block.entered_late);
    d_blocks.take_recovered(
        [this](const received_block& earlier) { deliver(earlier, true); });
    if (ok || d_deliver_failed)
        deliver(block, false);
    if (ok)
        block.release();
    else
        d_blocks.keep_failed(user);
}

void deframer::deliver(const received_block& block, bool late)
{
    const block_header& header = block.header;
    const int user = header.user;
    if (user >= d_layout.own_users())
        return;
    user_account& account = d_users[user].account;
    const bool ok = block.state == codeword::good;
    const uint8_t* const bytes = block.bytes.data();
    d_slot->users[user].recovered_ids |= uint32_t(late) << header.id;
    list_packets(bytes, header.size, d_views);
    if (!ok && d_views.empty())
        d_views.push_back(guess_packet(bytes, header.size));
    const packet_symbols* symbols =
        late ? nullptr : d_keeper.complete(header, ok ? bytes : nullptr);
    const buffer<cfloat>& channel = channel_of(user);
    if (ok && !d_views.empty()) {
        locate_start(user, d_views[0], header.coding);
        account.received(
            header, d_views[0].label.seq,
            boost::endian::load_big_u32(bytes + header.size - checksum_bytes), late);
    }
    for (const packet_view& view : d_views)
        (*d_deliver)({{view, user, ok, header.coding},
                      d_slot,
                      &d_slot->users[user],
                      &channel,
                      std::exchange(symbols, nullptr),
                      ok ? account.received_in_block(view) : stream_place()});
}

void deframer::deliver_message(int lane)
{
    received_block& block = *d_blocks.latest(lane);
    user_report& report = d_slot->users[lane];
    const uint8_t* const bytes = block.bytes.data();
    const int size = block.header.size;
    const auto message = block.state == codeword::good
                             ? read_message(d_layout, report.combs, bytes, size)
                             : std::nullopt;
    block.release();
    if (!message)
        return;
    const auto [label, payload, length] = *message;
    report.device = label.device;
    if (d_messages.add(d_slot->sample, label,
                       boost::endian::load_big_u32(bytes + size - checksum_bytes)))
        (*d_deliver)({{{{label.counter, false}, payload, length},
                       label.device,
                       true,
                       block.header.coding},
                      d_slot,
                      &report,
                      &channel_of(lane),
                      d_keeper.complete(block.header, bytes),
                      {0, label.counter, label.counter}});
}

void deframer::hear(int user)
{
    user_state& own = d_users[user];
    user_report& report = d_slot->users[user];
    const bool second = own.header && (!d_layout.has_version_1() ||
                                       d_headers.block_sender(own.from.lane));
    if ((!own.header || second) && own.packets.interrupt().lost)
        count_failure(user);
    if (!own.header)
        return;
    own.first_symbols.clear();
    const uint32_t recovered_ids = report.recovered_ids;
    report = own.group && own.group->tones.is_searched()
                 ? own.group->report_on(own.from.index, d_wf, d_slot->level)
                 : report_on(d_wf, own.from.combs, d_comb_reports);
    report.recovered_ids = recovered_ids;
    own.account.begin_slot(d_slot->sample);
    report.active = second ? read_block_part(user) : read_packet_part(user);
    if (report.active && !own.group && !own.first_bit && report.harm_db == 0)
        d_meter.correct(user, report);
}

void deframer::operator()(const equalized_slot& symbols, slot_report& slot,
                          const packet_handler& deliver)
{
    d_symbols = &symbols;
    d_slot = &slot;
    d_deliver = &deliver;
    d_demapper.set_slot(symbols);
    slot.users.resize(d_users.size());
    for (user_report& report : slot.users) {
        report.sinr_db = report.usable_sinr_db = NAN;
        report.ended.reset();
        report.harm_db = 0;
        report.recovered_ids = 0;
    }
    d_comb_reports.assign(slot.users.begin(), slot.users.begin() + d_wf.n_users());
    for (user_report& report : slot.users)
        report.active = false;

    list_senders();
    for (int user = 0; user < int(d_users.size()); ++user)
        hear(user);
    conclude_all();
    close_groups();
    d_blocks.end_slot();
    slot.users.resize(d_layout.own_users());
    for (size_t user = 0; user < slot.users.size(); ++user)
        if (slot.users[user].active)
            d_users[user].account.measure(slot.users[user]);
}

const buffer<cfloat>& deframer::data_symbols(int user)
{
    return d_demapper.data(d_users[user].from, d_users[user].coding).symbols;
}

void deframer::finish(input_end kind)
{
    for (int user = 0; user < int(d_users.size()); ++user) {
        user_state& own = d_users[user];
        if (own.packets.interrupt().lost || d_blocks.open(user))
            count_failure(user);
        own.account.finish(kind == input_end::whole);
        d_meter.forget(user);
    }
    d_blocks.finish();
    d_unread.clear();
    d_messages.forget();
    d_cut = false;
}

std::vector<user_stats> deframer::stats() const
{
    std::vector<user_stats> heard;
    for (const user_state& user : d_users)
        if (user.account.slots() > 0 && !has_devices())
            heard.push_back(user.account.stats());
    return heard;
}

} // namespace gr::pofdma::dsp
