// SPDX-License-Identifier: GPL-3.0-or-later
#include "deframer.h"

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
