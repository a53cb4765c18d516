// SPDX-License-Identifier: GPL-3.0-or-later
#include "traffic_controller.h"

#include "dsp/base/check.h"
#include "header_sinr.h"
#include "scheduling.h"

#include <random>

namespace gr::pofdma::dsp {
namespace {

constexpr int rounds_per_silence_limit = 10;
/// In silence limits: what a table shows, and what fairness remembers.
constexpr double recent_time = 1, average_time = 4;
/// A user needs this much more than it has been sending, and its backlog gone in a round.
constexpr double need_margin = 1.25;
/// A slot that was not heard counts as this far below what its header needs.
constexpr double unheard_db = 2;
/// Without repeats or a choice of coding, a width that costs power is offered only if it
/// would lose no more than this share of blocks with this much less.
constexpr double added_failures = 0.01, caution_db = 1.5;
/// A block that has failed may decode once a sharer's has ended, this many slots later.
constexpr size_t recovery_slots = 4;

} // namespace

traffic_controller::traffic_controller(const cell& shared)
    : d_cell(shared),
      d_combs(shared.settings()),
      d_power(shared.settings()),
      d_flows(shared.settings().n_users()),
      d_streams(std::random_device()())
{
}

void traffic_controller::require(bool reliable, bool adapt)
{
    d_reliable = reliable;
    d_adapt = adapt;
}

void traffic_controller::pass_on(flow& f, packet_order::packet packet)
{
    ++f.packets;
    ++f.untaken;
    f.bytes += packet.bytes;
    f.delivered_at = d_clock;
    d_packets.push_back(std::move(packet.content));
}

void traffic_controller::collect(flow& f)
{
    for (packet_order::packet& packet : f.arq->take())
        pass_on(f, std::move(packet));
}

void traffic_controller::add_packet(int64_t user, uint32_t seq, size_t bytes,
                                    std::any content)
{
    flow& f = d_flows[checked_int("user", user, 0, int64_t(d_flows.size()) - 1)];
    d_given_any = true;
    if (!f.arq)
        return pass_on(f, {{seq, false}, bytes, std::move(content)});
    accept(*f.arq, {{seq, false}, bytes, std::move(content)}, f.behind);
    collect(f);
}

std::vector<std::any> traffic_controller::take_packets()
{
    for (size_t user = 0; !d_packets.empty() && user < d_flows.size(); ++user)
        d_flows[user].untaken = 0;
    return std::exchange(d_packets, {});
}

void traffic_controller::set_unwritten(int64_t user, unwritten behind)
{
    d_flows[checked_int("user", user, 0, int64_t(d_flows.size()) - 1)].behind = behind;
}

void traffic_controller::admit(int user)
{
    flow& f = d_flows[user];
    f.asked.reset();
    f.outlooks.clear();
    f.joined_at = f.joined_at.value_or(d_clock);
    d_combs.reserve(user);
}

// Not before now, because the last packets of an earlier sender may still have been
// coming.
void traffic_controller::begin(int user, uint64_t sender)
{
    flow& f = d_flows[user];
    f.heard = true;
    f.slots = 0;
    f.unsettled.clear();
    // What ended the last attempt may have been a change of the channel.
    f.adapter.emplace(d_cell.settings());
    if (std::exchange(f.sender, sender) == sender)
        return;
    f.stream = ++d_streams;
    f.kept_ids = 0;
    f.arq.reset();
    f.used.reset();
}

void traffic_controller::end(int user, uint64_t sender, int64_t round_trip)
{
    flow& f = d_flows[user];
    f.heard = f.expected = false;
    // A lease runs from the making of the report that was answered last.
    const int64_t lease_ends = (f.asked ? f.asked_at : d_clock) + d_cell.patience();
    d_combs.release(user, sender, lease_ends + round_trip);
}

void traffic_controller::confirm_end(uint64_t sender, int64_t round_trip)
{
    d_combs.hasten(sender, d_clock + round_trip);
}

double traffic_controller::shortfall_db(const flow& f, const coding& used, int width)
{
    return std::max(f.wanted_gain_db - d_power.highest_gain_db(used, width,
                                                               f.asked->headroom_db,
                                                               f.asked->peak_limit_db),
                    0.0);
}

bool traffic_controller::expects_sharer(int user) const
{
    const size_t combs = d_cell.settings().wf().n_users();
    for (size_t other = user % combs; other < d_flows.size(); other += combs)
        if (d_flows[other].expected)
            return true;
    return false;
}

void traffic_controller::observe(int user, int64_t slot, const user_report& heard)
{
    auto& unsettled = d_flows[user].unsettled;
    unsettled.emplace_back(slot, heard);
    for (auto& [number, earlier] : unsettled)
        if (earlier.ended)
            earlier.ended->ok |= heard.recovered_ids >> earlier.ended->id & 1;
    if (unsettled.size() <= (d_cell.shares_combs() ? recovery_slots : 0))
        return;
    settle(user, unsettled.front().first, unsettled.front().second);
    unsettled.pop_front();
}

void traffic_controller::settle(int user, int64_t slot, const user_report& heard)
{
    flow& f = d_flows[user];
    f.slots = uint32_t(slot + 1);
    // Only then have its sharers' slots from before it been dealt with.
    f.expected &= slot < int64_t(recovery_slots);
    if (!f.reports())
        return;
    const float sinr_db =
        std::isnan(heard.usable_sinr_db) ? heard.sinr_db : heard.usable_sinr_db;
    const bool measured = heard.active && std::isfinite(sinr_db);
    if (measured)
        d_combs.heard(user, heard.combs);
    const coding& used = f.asked->coding;
    const int width = d_combs.heard_width(user);
    f.adapter->observe(
        measured ? sinr_db
                 : header_sinr_db(d_cell.settings().layout(), width, used) - unheard_db,
        shortfall_db(f, used, width));
    if (!measured)
        f.adapter->count(false);
    if (!measured || !heard.ended)
        return;
    const block_outcome& block = *heard.ended;
    const uint32_t bit = 1u << block.id;
    f.kept_ids = block.ok ? f.kept_ids & ~bit : f.kept_ids | bit;
    d_decoded_any |= block.ok && f.arq;
    if (block.rv == 0)
        f.adapter->learn(block.modulation.on(d_cell.settings().wf()),
                         block.bits_per_symbol, block.slots, block.ok);
}

link_adapter::outlook traffic_controller::foresee(const flow& f, int width)
{
    const link_adapter::traffic sent{
        width, f.asked->packet_bytes, f.arq.has_value(),
        [&](const coding& used) { return shortfall_db(f, used, width); }};
    return adapts(f) ? f.adapter->choose(sent)
                     : f.adapter->predict(f.asked->coding, sent);
}

std::optional<grant> traffic_controller::answer(int user, const report& message,
                                                double wanted_gain_db)
{
    flow& f = d_flows[user];
    // With only the newest answered, the order of the reports is that of the grants.
    if ((f.asked && int32_t(message.time_ms - f.asked->time_ms) <= 0) ||
        !d_cell.carries(message.coding))
        return {};
    f.asked = message;
    f.asked->coding = message.coding.on(d_cell.settings().wf());
    f.asked_at = d_clock;
    f.wanted_gain_db = wanted_gain_db;
    grant reply{message.time_ms, f.heard};
    reply.combs = d_combs.granted(user);
    // Nothing is known of a comb that is about to get one more user.
    const bool unknown = d_cell.shares_combs() && (!f.heard || expects_sharer(user));
    if (unknown)
        f.adapter.emplace(d_cell.settings());
    if (unknown && adapts(f)) {
        reply.adapt = true;
        reply.coding = foresee(f, reply.combs.width).coding;
    }
    if (!f.heard)
        return reply;

    if (!f.arq && (d_reliable || message.reliable))
        f.arq.emplace(message.oldest);
    if (f.arq) {
        f.arq->skip_to(message.oldest);
        collect(f);
        reply.received = acknowledge(*f.arq, {f.behind.packets + f.untaken, 0});
    }
    reply.received.slots = f.slots;
    reply.received.kept_ids = f.kept_ids;
    reply.reliable = f.arq.has_value();
    reply.adapt = adapts(f);
    reply.stream = f.stream;
    const auto known = f.outlooks.find(reply.combs.width);
    reply.coding =
        (known != f.outlooks.end() ? known->second : foresee(f, reply.combs.width))
            .coding;
    f.used = f.asked->coding;
    f.resent = message.resent;
    return reply;
}

user_demand traffic_controller::demand_of(int user, int widest)
{
    flow& f = d_flows[user];
    const double slots_per_s = d_cell.sample_rate() / d_cell.settings().slot_len(),
                 rounds_per_s = rounds_per_silence_limit * d_cell.sample_rate() /
                                double(d_cell.silence_limit()),
                 backlog = f.asked->backlog_bytes;
    user_demand demand{
        user,          d_combs.granted(user).width,
        backlog,       need_margin * f.recent_bps + 8 * backlog * rounds_per_s,
        f.average_bps, {}};
    for (int width = 1; width <= widest; width *= 2) {
        const auto& expected = f.outlooks[width] = foresee(f, width);
        const double more_db = shortfall_db(f, expected.coding, width);
        if (!f.arq && !adapts(f) && more_db > shortfall_db(f, expected.coding, 1)) {
            const auto weaker = f.adapter->predict(
                expected.coding, {width, f.asked->packet_bytes, false,
                                  [=](const coding&) { return more_db + caution_db; }});
            if (weaker.failures > f.outlooks[1].failures + added_failures)
                break;
        }
        demand.rates[width] = 8 * expected.bytes_per_slot * slots_per_s;
    }
    return demand;
}

void traffic_controller::schedule()
{
    const double elapsed = double(d_clock - std::exchange(d_scheduled_at, d_clock)),
                 limits = elapsed / double(d_cell.silence_limit());
    std::vector<int> users;
    for (int user = 0; user < int(d_flows.size()); ++user) {
        flow& f = d_flows[user];
        const double bps = 8 * double(f.bytes - std::exchange(f.counted_bytes, f.bytes)) *
                           d_cell.sample_rate() / elapsed;
        f.recent_bps += (bps - f.recent_bps) * -std::expm1(-limits / recent_time);
        f.average_bps += (bps - f.average_bps) * -std::expm1(-limits / average_time);
        f.outlooks.clear();
        // A width that the link states is kept.
        if (f.reports() && !d_cell.shares_combs() && d_combs.home(user).width == 1)
            users.push_back(user);
    }
    if (users.empty())
        return;
    const auto [combs, widest] = d_combs.room_for(users);
    std::vector<user_demand> demands;
    for (const int user : users)
        demands.push_back(demand_of(user, widest));
    const auto widths =
        checked_widths(d_scheduler ? d_scheduler : proportional_fair, demands, combs);
    for (size_t i = 0; i < users.size(); ++i)
        d_combs.set_width(users[i], widths[i]);
}

void traffic_controller::advance(int64_t samples)
{
    d_clock += samples;
    if (d_clock - d_scheduled_at >= d_cell.silence_limit() / rounds_per_silence_limit)
        schedule();
    d_combs.step(d_clock);
}

bool traffic_controller::lends_combs() const
{
    return !d_cell.settings().widths().empty() ||
           (!d_cell.shares_combs() &&
            std::any_of(d_flows.begin(), d_flows.end(),
                        [](const flow& f) { return f.asked.has_value(); }));
}

void traffic_controller::describe(member_status& member) const
{
    const flow& f = d_flows[member.user];
    const int64_t elapsed = f.delivered_at - f.joined_at.value_or(0);
    member.reliable = f.arq.has_value();
    member.width = f.heard ? d_combs.heard_width(member.user) : 0;
    if (f.used) {
        member.scheme = variant_name(d_cell.settings().wf(), f.used->precoder);
        member.modulation = name_of(f.used->modulation);
        member.code_rate = name_of(f.used->rate);
    }
    member.packets = f.packets;
    member.bytes = f.bytes;
    member.resent = f.resent;
    member.goodput_bps =
        elapsed > 0 ? 8 * double(f.bytes) * d_cell.sample_rate() / double(elapsed) : 0;
    member.recent_bps = f.recent_bps;
}

} // namespace gr::pofdma::dsp
