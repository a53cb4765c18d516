// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cell.h"
#include "comb_allocator.h"
#include "dsp/rx/slot_report.h"
#include "link_adapter.h"
#include "power_limit.h"
#include "retransmission.h"

#include <pofdma/ranging_status.h>
#include <pofdma/scheduler.h>

namespace gr::pofdma::dsp {

/// The base station's side of retransmission, adaptation and scheduling. It answers each
/// report with a grant, and puts each user's packets in order. Who may report is decided
/// by the ranging_controller that owns it.
class traffic_controller
{
public:
    explicit traffic_controller(const cell& shared);

    /// Turns these on for every user of frame version 2, whatever it asks for.
    void require(bool reliable, bool adapt);
    /// An empty one stands for proportional_fair().
    void set_scheduler(scheduler share) { d_scheduler = std::move(share); }

    /// Takes a good packet, before the slot in which it ended.
    void add_packet(int64_t user, uint32_t seq, size_t bytes, std::any content);
    /// The contents of the packets that can be passed on: in order, for a reliable user.
    std::vector<std::any> take_packets();
    /// Says how much of what was taken is not yet written. That is not acknowledged.
    void set_unwritten(int64_t user, unwritten behind);
    /// Whether blocks were decoded whose packets it was not given, and cannot
    /// acknowledge.
    bool misses_packets() const { return d_decoded_any && !d_given_any; }

    // For the ranging controller. Times are in samples.
    /// An attempt to join begins.
    void admit(int user);
    /// It is about to send slots. Those on its comb make room in their codings.
    void expect(int user) { d_flows[user].expected = true; }
    bool may_start(int user) const { return d_combs.is_clear(user); }
    /// The attempt's first slot has been heard.
    void begin(int user, uint64_t sender);
    /// Takes its slot of that number, heard or not.
    void observe(int user, int64_t slot, const user_report& heard);
    /// `wanted_gain_db` would bring the user to the level of the others.
    std::optional<grant> answer(int user, const report& message, double wanted_gain_db);
    /// The attempt is over, but its sender may not know.
    void end(int user, uint64_t sender, int64_t round_trip);
    /// That sender says that it has stopped.
    void confirm_end(uint64_t sender, int64_t round_trip);
    /// Passes on what a scheduler throws, and then changes no width.
    void advance(int64_t samples);

    /// Whether the band may fill up, however few users there are.
    bool lends_combs() const;
    void describe(member_status& member) const;

private:
    struct flow {
        // Of the attempt.
        bool expected = false, heard = false;
        std::optional<report> asked = {};
        int64_t asked_at = 0;
        uint32_t slots = 0;
        /// The latest slots and their numbers, while a failed block may be recovered.
        std::deque<std::pair<int64_t, user_report>> unsettled = {};
        double wanted_gain_db = 0;
        /// By width.
        std::map<int, link_adapter::outlook> outlooks = {};

        // Of the sender.
        std::optional<uint64_t> sender = {};
        uint32_t stream = 0, kept_ids = 0;
        std::optional<packet_order> arq = {};
        std::optional<link_adapter> adapter = {};

        // Of the user number.
        std::optional<coding> used = {};
        std::optional<int64_t> joined_at = {};
        int64_t delivered_at = 0;
        uint64_t packets = 0, bytes = 0, counted_bytes = 0, resent = 0;
        double recent_bps = 0, average_bps = 0;
        unwritten behind = {};
        /// Passed on, and not yet taken.
        uint64_t untaken = 0;

        bool reports() const { return heard && asked; }
    };

    bool adapts(const flow& f) const { return d_adapt || f.asked->adapt; }
    bool expects_sharer(int user) const;
    void settle(int user, int64_t slot, const user_report& heard);
    double shortfall_db(const flow& f, const coding& used, int width);
    link_adapter::outlook foresee(const flow& f, int width);
    void pass_on(flow& f, packet_order::packet packet);
    void collect(flow& f);
    user_demand demand_of(int user, int widest);
    void schedule();

    cell d_cell;
    bool d_reliable = false, d_adapt = false;
    scheduler d_scheduler;
    comb_allocator d_combs;
    power_limit d_power;
    std::vector<flow> d_flows;
    std::vector<std::any> d_packets;
    bool d_decoded_any = false, d_given_any = false;
    uint32_t d_streams;
    int64_t d_clock = 0, d_scheduled_at = 0;
};

} // namespace gr::pofdma::dsp
