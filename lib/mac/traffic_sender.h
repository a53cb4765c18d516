// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cell.h"
#include "dsp/tx/framer.h"
#include "power_limit.h"
#include "retransmission.h"

namespace gr::pofdma::dsp {

/// What a user asks of its cell, beyond ranging.
struct traffic_options {
    std::string fec = "auto";
    bool reliable = false, adapt = false;
    /// How far above its mean power at full gain the amplifier stays linear.
    double headroom_db = HUGE_VAL;

    /// Throws std::invalid_argument if the rest cannot go with that coding.
    void check(const coding& used) const;
};

/// The user's side of retransmission, adaptation and scheduling. It reports on a framer's
/// queue, and steers that framer by the grants. Times are in samples made.
class traffic_sender
{
public:
    traffic_sender(const cell& shared, const framer& queue,
                   const traffic_options& wanted);

    /// A new attempt to join: it goes back to its own comb, and waits for a grant.
    void restart(framer& queue);
    /// Lets it begin with a base station that knows nothing of what was sent.
    void reopen();

    report make_report(int64_t now, const framer& queue);
    void receive(const grant& message, int64_t now, framer& queue);
    /// Counts these bytes as waiting too, behind the queue.
    void set_backlog(double bytes) { d_backlog = bytes; }
    void set_peak_limit(double peak_limit) { d_peak_limit_db = float(peak_limit); }
    /// The payload of a full block.
    int block_bytes(const framer& queue, int packet_bytes) const;

    /// Picks what the next slot carries, and returns the highest gain for it in dB.
    double begin_slot(framer& queue);
    void end_slot(const framer& queue);

    /// Whether it has been on borrowed combs for too long without a grant.
    bool lapsed(int64_t now, const framer& queue) const;
    /// Whether the base station has forgotten packets that were sent to it.
    bool broken() const { return d_broken; }
    bool reliable() const { return d_reliable; }
    const arq_sender& books() const { return d_arq; }
    /// Packets that were acknowledged, or begun before it became reliable.
    uint64_t delivered() const { return d_unkept + d_arq.acknowledged(); }
    /// For how long packets have been out with none acknowledged.
    int64_t stalled(int64_t now) const;

private:
    uint32_t time_ms(int64_t now) const;
    void keep(const transport_block& block);
    void repeat(const arq_sender::repeat& due, framer& queue);

    cell d_cell;
    allocation d_home;
    bool d_reliable, d_adapt;
    double d_headroom_db, d_backlog = 0;
    float d_peak_limit_db = 0;
    power_limit d_power;
    arq_sender d_arq;
    /// By id.
    std::vector<transport_block> d_blocks;
    coding d_on_air;
    int d_packet_bytes = 100, d_least_slots = 1;

    // Of this attempt.
    uint32_t d_slots = 0;
    std::optional<uint32_t> d_granted_ms;

    std::optional<uint32_t> d_stream;
    bool d_sent_any = false, d_broken = false;
    uint64_t d_unkept = 0;
    int64_t d_progress_at = 0;
};

} // namespace gr::pofdma::dsp
