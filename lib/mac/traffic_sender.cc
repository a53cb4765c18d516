// SPDX-License-Identifier: GPL-3.0-or-later
#include "traffic_sender.h"

#include "dsp/base/check.h"
#include "link_adapter.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

/// Redundancy versions, in the order in which each adds most to those before.
constexpr int repeat_versions[] = {2, 3, 1};
/// A block that has failed this often starts anew, in case what was kept of it is wrong.
/// It does so sooner if a stronger coding has been chosen since.
constexpr int most_kept = 8, most_kept_when_too_weak = 4;
/// Blocks grow until this many last for a round trip, so that the window never closes.
constexpr int blocks_per_round_trip = arq_sender::window * 3 / 4,
              longest_block_slots = 64;

double efficiency(const coding& used)
{
    return bits_per_symbol(used.modulation) * fraction_of(used.rate).value();
}

} // namespace

void traffic_options::check(const coding& used) const
{
    if (reliable)
        require_ldpc(used, "reliable");
    if (adapt)
        require_ldpc(used, "adapt");
    if (checked_real("headroom_db", headroom_db, 0, HUGE_VAL) < HUGE_VAL)
        require_ldpc(used, "headroom_db");
}

traffic_sender::traffic_sender(const cell& shared, const framer& queue,
                               const traffic_options& wanted)
    : d_cell(shared),
      d_home(queue.combs()),
      d_reliable(wanted.reliable),
      d_adapt(wanted.adapt),
      d_headroom_db(std::min(wanted.headroom_db, max_level_db)),
      d_power(shared.settings()),
      d_blocks(arq_sender::window),
      d_on_air(queue.coding())
{
}

uint32_t traffic_sender::time_ms(int64_t now) const
{
    return uint32_t(int64_t(1e3 * double(now) / d_cell.sample_rate()));
}

void traffic_sender::restart(framer& queue)
{
    queue.set_allocation(d_home);
    d_arq.interrupt();
    d_slots = 0;
    d_granted_ms.reset();
}

void traffic_sender::reopen() { d_sent_any = d_broken = false; }

report traffic_sender::make_report(int64_t now, const framer& queue)
{
    if (d_arq.unacknowledged() == 0)
        d_progress_at = now;
    const double backlog = d_backlog + double(queue.waiting_bytes());
    return {time_ms(now),
            d_reliable,
            d_adapt,
            queue.coding(),
            float(d_headroom_db),
            uint32_t(std::min<double>(backlog, UINT32_MAX)),
            d_packet_bytes,
            d_arq.oldest(),
            uint32_t(d_arq.resent()),
            d_peak_limit_db};
}

void traffic_sender::receive(const grant& message, int64_t now, framer& queue)
{
    const waveform& wf = d_cell.settings().wf();
    const allocation combs{message.combs.first, message.combs.width, d_home.port};
    const bool stale = d_granted_ms && int32_t(message.time_ms - *d_granted_ms) <= 0,
               premature = int32_t(message.time_ms - time_ms(now)) > 0,
               possible = (combs == d_home ||
                           (d_cell.settings().layers() == 1 && combs.in_tree(wf))) &&
                          (!message.adapt || d_cell.carries(message.coding));
    if (stale || premature || !possible)
        return;
    // Its first headers must be read among the other users of its comb.
    if (!message.heard)
        return message.adapt ? queue.recode(message.coding.on(wf)) : void();
    d_broken |= std::exchange(d_stream, message.stream) != message.stream && d_sent_any;
    if (d_broken)
        return;
    d_granted_ms = message.time_ms;
    d_reliable |= message.reliable;
    queue.set_allocation(combs);
    if (message.adapt)
        queue.recode(message.coding.on(d_cell.settings().wf()));
    if (!d_reliable)
        return;
    const uint64_t before = d_arq.acknowledged();
    d_arq.receive(message.received);
    if (d_arq.acknowledged() > before)
        d_progress_at = now;
    const int round_trip = std::max(int32_t(d_slots - message.received.slots), 1);
    d_least_slots =
        std::min(ceil_div(round_trip, blocks_per_round_trip), longest_block_slots);
}

int traffic_sender::block_bytes(const framer& queue, int packet_bytes) const
{
    return block_shape(d_cell.settings(), queue.coding(), queue.combs().width,
                       packet_bytes, d_least_slots)
        .payload_bytes;
}

void traffic_sender::keep(const transport_block& block)
{
    d_on_air = block.header.coding;
    if (!d_reliable) {
        d_unkept += block.packets;
        return;
    }
    d_arq.begin(block.header.id, block.seq, block.packets);
    d_blocks[block.header.id] = block;
    d_sent_any = true;
}

void traffic_sender::repeat(const arq_sender::repeat& due, framer& queue)
{
    coding& used = d_blocks[due.id].header.coding;
    const bool too_weak = efficiency(queue.coding()) < efficiency(used);
    const bool anew =
        due.kept == 0 || due.kept >= (too_weak ? most_kept_when_too_weak : most_kept);
    if (anew) {
        d_arq.forget(due.id);
        used = too_weak ? queue.coding() : used;
    }
    d_on_air = used;
    queue.resend(d_blocks[due.id], anew ? 0 : repeat_versions[(due.kept - 1) % 3]);
}

double traffic_sender::begin_slot(framer& queue)
{
    const int width = queue.combs().width;
    if (queue.waiting_packets() > 0)
        d_packet_bytes = int(queue.waiting_bytes() / queue.waiting_packets());
    if (!queue.within_block()) {
        d_on_air = queue.coding();
        if (const auto due = d_granted_ms ? d_arq.begin_repeat() : std::nullopt)
            repeat(*due, queue);
        const auto id = d_arq.free_id();
        queue.pause(!d_granted_ms || !id);
        queue.shape_next_block(block_shape(d_cell.settings(), queue.coding(), width,
                                           d_packet_bytes, d_least_slots)
                                   .slots,
                               d_reliable ? id : std::nullopt);
        // Set anew each time, so that both objects may move.
        queue.on_block([this](const transport_block& block) { keep(block); });
    }
    return std::min(
        d_power.highest_gain_db(queue.coding(), width, d_headroom_db, d_peak_limit_db),
        d_power.highest_gain_db(d_on_air, width, d_headroom_db, d_peak_limit_db));
}

void traffic_sender::end_slot(const framer& queue)
{
    ++d_slots;
    if (!queue.within_block())
        d_arq.end(d_slots);
}

bool traffic_sender::lapsed(int64_t now, const framer& queue) const
{
    return queue.combs() != d_home &&
           int32_t(time_ms(now - d_cell.patience()) - *d_granted_ms) > 0;
}

int64_t traffic_sender::stalled(int64_t now) const
{
    return d_arq.unacknowledged() > 0 ? now - d_progress_at : 0;
}

} // namespace gr::pofdma::dsp
