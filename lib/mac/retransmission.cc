// SPDX-License-Identifier: GPL-3.0-or-later
#include "retransmission.h"

#include "dsp/frame/packet_format.h"

namespace gr::pofdma::dsp {
namespace {

constexpr uint32_t seq_mask = packet_label::seq_mask;
/// A user that falls silent for more slots than this must join again.
constexpr int max_slack = 4;

/// How far a is ahead of b, in sequence numbers that wrap.
int32_t ahead(uint32_t a, uint32_t b) { return int32_t((a - b) << 1) / 2; }

} // namespace

// An id rests as long as it can, so that a late repeat is not mixed into its next block.
std::optional<int> arq_sender::free_id() const
{
    for (int i = 1; i <= window && d_unconfirmed.size() <= packet_order::max_held_packets;
         ++i)
        if (const int id = (d_latest_id + i) % window; !d_blocks[id])
            return id;
    return {};
}

void arq_sender::begin(int id, uint32_t seq, int packets)
{
    d_blocks[id] = block{seq, packets};
    d_unconfirmed.emplace_back(seq, packets);
    d_on_air = d_latest_id = id;
    d_end = seq + packets;
    d_begun += packets;
}

std::optional<arq_sender::repeat> arq_sender::begin_repeat()
{
    std::optional<int> first;
    for (int id = 0; id < window; ++id)
        if (d_blocks[id] && d_blocks[id]->failed &&
            (!first || ahead(d_blocks[id]->seq, d_blocks[*first]->seq) < 0))
            first = id;
    if (!first)
        return {};
    block& again = *d_blocks[*first];
    again.failed = false;
    again.repeated = true;
    d_on_air = first;
    ++d_resent;
    return repeat{*first, again.kept};
}

void arq_sender::end(uint32_t slots)
{
    if (const auto id = std::exchange(d_on_air, std::nullopt); id && d_blocks[*id])
        d_blocks[*id]->ended_at = slots;
}

void arq_sender::interrupt()
{
    d_slack = 0;
    for (auto& sent : d_blocks)
        if (sent)
            sent->ended_at.reset();
}

bool arq_sender::is_over(const block& sent, uint32_t slots) const
{
    return !sent.ended_at || int32_t(slots - *sent.ended_at) >= d_slack;
}

void arq_sender::receive(const acknowledgement& news)
{
    const auto has = [&](uint32_t seq, int packets) {
        const auto holds = [&](const acknowledgement::run& run) {
            return ahead(seq, run.first) >= 0 && ahead(run.end, seq + packets) >= 0;
        };
        return ahead(news.next, seq + packets) >= 0 ||
               std::any_of(news.beyond.begin(), news.beyond.end(), holds);
    };
    bool hasty = false;
    for (int id = 0; id < window; ++id) {
        if (!d_blocks[id])
            continue;
        block& sent = *d_blocks[id];
        const bool over = d_on_air != id && is_over(sent, news.slots);
        // A full list says nothing of what lies behind it.
        const bool listed = news.beyond.size() < acknowledgement::max_runs ||
                            ahead(news.beyond.back().end, sent.seq) > 0;
        if (has(sent.seq, sent.packets)) {
            // It came before its repeat can have: an underrun has moved the count.
            hasty |= sent.repeated && !over;
            d_blocks[id].reset();
        } else if (over && listed && !std::exchange(sent.failed, true)) {
            sent.kept = news.kept_ids >> id & 1 ? sent.kept + 1 : 0;
        }
    }
    d_slack = std::min(d_slack + hasty, max_slack);
    for (; !d_unconfirmed.empty(); d_unconfirmed.pop_front()) {
        const auto [seq, packets] = d_unconfirmed.front();
        if (ahead(news.next, seq + packets) < 0)
            break;
        d_acknowledged += packets;
    }
}

uint32_t arq_sender::oldest() const
{
    uint32_t seq = d_end;
    for (const auto& sent : d_blocks)
        if (sent && ahead(sent->seq, seq) < 0)
            seq = sent->seq;
    return seq & seq_mask;
}

void accept(packet_order& order, packet_order::packet arrived, unwritten behind)
{
    const bool early = order.tally().number_of(arrived.label.seq) > order.awaited();
    const uint64_t packets = behind.packets + early * order.held().size(),
                   bytes = behind.bytes + early * order.held_bytes() + arrived.bytes;
    if (packets < packet_order::max_held_packets && bytes <= packet_order::max_held_bytes)
        order.add(std::move(arrived), 0);
}

acknowledgement acknowledge(const packet_order& order, unwritten behind)
{
    acknowledgement news;
    const int64_t passed = order.awaited() - order.tally().first();
    news.next =
        uint32_t(order.awaited() - std::min<uint64_t>(behind.packets, passed)) & seq_mask;
    if (const uint32_t end = uint32_t(order.awaited()) & seq_mask; end != news.next)
        news.beyond.push_back({news.next, end});
    for (const auto& held : order.held()) {
        const uint32_t seq = uint32_t(held.first) & seq_mask;
        if (news.beyond.empty() || news.beyond.back().end != seq) {
            if (news.beyond.size() == acknowledgement::max_runs)
                break;
            news.beyond.push_back({seq, seq});
        }
        news.beyond.back().end = (seq + 1) & seq_mask;
    }
    return news;
}

} // namespace gr::pofdma::dsp
