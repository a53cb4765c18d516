// SPDX-License-Identifier: GPL-3.0-or-later
// The deframer's part in what is not combined by the front: users that share their tones,
// and all users if there are stages of one's own.
#include "deframer.h"

#include <utility>

namespace gr::pofdma::dsp {

bool deframer::is_joint(const user_state& own) const
{
    return own.group && (own.group->origin == tone_group::joint ||
                         (own.group->size() > 1 && !own.from.stages->equalize));
}

sender deframer::sender_in(const tone_group& group, int index,
                           const stage_results* stages) const
{
    const transmission& t = group.users[index];
    return {t.combs,
            t.combs.first + d_wf.n_users() * (has_devices() ? index : t.combs.port), &t,
            index, stages};
}

void deframer::open_groups()
{
    for (user_state& own : d_users)
        own.group.reset();
    d_groups.clear();
    d_results.clear();
    for (int i = 0; i < d_slot->n_shared; ++i) {
        const group_ptr& group = d_groups.emplace_back(d_loop.take(
            d_slot->shared[i], d_stages ? tone_group::given : tone_group::joint));
        stage_results& results = d_results.emplace_back();
        if (d_stages)
            results = d_stages({group, &group->tones}, *d_slot);
    }
    d_loop.combine(d_groups);
    for (size_t i = 0; i < d_groups.size(); ++i)
        for (int u = 0; u < d_groups[i]->size(); ++u) {
            d_heard.push_back(sender_in(*d_groups[i], u, &d_results[i]));
            d_heard_groups.push_back(d_groups[i]);
        }
}

// A block's first slots, whose headers were lost among the other users, are known now.
void deframer::adopt_unread(int user, received_block& block, int parts)
{
    user_state& own = d_users[user];
    const auto found = d_unread.find(own.from.lane);
    if (found == d_unread.end() || int(found->second.size()) < parts)
        return;
    for (const auto& [group, index] : found->second)
        if (group->users[index].combs != own.from.combs)
            return;
    const int symbols = dsp::data_symbols(d_layout, own.from.combs.width, own.coding);
    for (int part = 0; part < parts; ++part) {
        const auto& [group, index] = *(found->second.end() - parts + part);
        buffer<float> ratios(symbols * bits_per_symbol(own.coding.modulation));
        const int first_bit = block.add(part, ratios.data(), int(ratios.size()));
        d_loop.join(block, group, index, own.coding, &block.header, first_bit, ratios);
        own.symbols += symbols;
    }
    block.entered_late = false;
}

bool deframer::read_headers(const group_ptr& group)
{
    const stage_results* const results =
        &d_results[std::find(d_groups.begin(), d_groups.end(), group) - d_groups.begin()];
    d_heard.clear();
    for (int u = 0; u < group->size(); ++u)
        if (!group->users[u].map)
            d_heard.push_back(sender_in(*group, u, results));
    d_headers(d_demapper, d_heard, false);
    d_assigned.clear();
    for (const sender& from : d_heard)
        assign(from, group);
    for (const int user : d_assigned)
        hear(user);
    return std::any_of(d_heard.begin(), d_heard.end(),
                       [](const sender& from) { return from.combined->map; });
}

bool deframer::has_damaged_header(const tone_group& group, int index) const
{
    return d_headers.header(sender_in(group, index, nullptr).lane).index() == 0;
}

// Users whose header is not yet read have the link's precoder, as far as is known.
deframer::first_sight deframer::before_separation(const tone_group& group)
{
    first_sight seen;
    for (int u = 0; u < group.size(); ++u) {
        d_bad_headers -= has_damaged_header(group, u);
        const transmission& t = group.users[u];
        seen.sinrs.push_back(d_demapper.effective_sinr(
            sender_in(group, u, nullptr), t.map ? t.coding.precoder : d_wf.precoder()));
        if (!t.map)
            seen.unread.emplace(u, t);
    }
    return seen;
}

void deframer::after_separation(const tone_group& group, first_sight& before)
{
    constexpr float hidden_sinr = 0.1f;
    const overhang& stray = group.stray;
    for (int u = 0; u < group.size(); ++u) {
        d_bad_headers += has_damaged_header(group, u);
        const int lane = sender_in(group, u, nullptr).lane,
                  user = d_headers.block_sender(lane).value_or(lane);
        user_state& own = d_users[user];
        user_report& report = d_slot->users[user];
        if (!report.active || own.from.combined != &group.users[u])
            continue;
        if (before.unread.count(u) > 0 && !own.first_symbols.empty()) {
            sender first = own.from;
            first.combined = &before.unread[u];
            own.first_symbols = d_demapper.data(first, own.coding).symbols;
        }
        const user_report earlier =
            std::exchange(report, group.report_on(u, d_wf, d_slot->level));
        report.ended = earlier.ended;
        report.recovered_ids = earlier.recovered_ids;
        if (stray.index == u)
            report.delay =
                stray.samples + std::copysign(float(d_wf.cp_len()) / 2, stray.samples);
        report.sinr_db =
            float(to_db(d_demapper.effective_sinr(own.from, own.coding.precoder)));
        // One that only the loop has found was hidden before.
        report.usable_sinr_db = group.usable_sinr_db(
            u, u < int(before.sinrs.size()) ? before.sinrs[u] : hidden_sinr,
            double(report.doppler) * d_layout.blocks() * d_wf.block_len() /
                d_wf.fft_len());
        if (!own.first_bit)
            continue;
        if (d_keeper.keeps(user))
            keep_symbols(user, data_symbols(user));
        own.first_bit.reset();
        if (!d_blocks.open(user))
            conclude(user);
    }
}

void deframer::close_groups()
{
    if (d_groups.empty() && d_unread.empty())
        return;
    std::vector<std::pair<group_ptr, first_sight>> shared;
    for (size_t i = 0; i < d_groups.size(); ++i)
        if (const group_ptr& group = d_groups[i];
            group->origin == tone_group::joint ||
            (group->size() > 1 && !d_results[i].equalize)) {
            shared.emplace_back(group, before_separation(*group));
            d_loop.add(group);
        }
    d_going_round = true;
    d_loop.run([this](const group_ptr& group) { return read_headers(group); });
    d_going_round = false;

    std::map<int, unread_slots> unread;
    for (auto& [group, before] : shared) {
        after_separation(*group, before);
        for (int u = 0; u < group->size(); ++u) {
            if (group->users[u].map)
                continue;
            const int lane = sender_in(*group, u, nullptr).lane;
            unread_slots& slots = unread[lane] = std::move(d_unread[lane]);
            if (slots.size() == block_header::last_part)
                slots.erase(slots.begin());
            slots.emplace_back(group, u);
        }
    }
    d_unread = std::move(unread);
    d_blocks.take_recovered(
        [this](const received_block& earlier) { deliver(earlier, true); });
    for (; d_paddings_used > 0; --d_paddings_used)
        d_paddings[d_paddings_used - 1].release();
}

} // namespace gr::pofdma::dsp
