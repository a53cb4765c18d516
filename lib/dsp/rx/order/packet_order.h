// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet_tally.h"

#include <any>
#include <map>
#include <utility>

namespace gr::pofdma::dsp {

/// Passes on one user's packets once each and in order, and holds those that come early.
class packet_order
{
public:
    /// Past either limit it stops waiting for the earliest gap.
    static constexpr size_t max_held_packets = 1 << 15, max_held_bytes = 1 << 21;

    struct packet {
        packet_label label;
        size_t bytes;
        /// Whatever the caller wants back.
        std::any content;
        /// Set on the way out: how many are missing right before it.
        uint64_t missing = 0;
    };

    /// See packet_tally::start_at.
    explicit packet_order(uint32_t first_seq = 0);

    /// `stream` is that of stream_place. Without it, every step back is a restart.
    /// Returns false for a repeat.
    bool add(packet arrived, std::optional<uint64_t> stream);
    /// Waits no longer for packets before this one.
    void skip_to(uint32_t seq);
    /// Waits for none.
    void skip_all() { pass_on(d_tally.next()); }
    /// Those that are now in order.
    std::vector<packet> take() { return std::exchange(d_ready, {}); }

    /// The number for which it waits, and the later packets that it holds.
    int64_t awaited() const { return d_awaited; }
    const std::map<int64_t, packet>& held() const { return d_held; }
    size_t held_bytes() const { return d_held_bytes; }
    /// A packet that came after it was given up on stays missing in this.
    packet_tally& tally() { return d_tally; }
    const packet_tally& tally() const { return d_tally; }
    uint64_t too_late() const { return d_too_late; }

private:
    void release(int64_t number, packet&& ready);
    void pass_on(int64_t awaited);

    packet_tally d_tally;
    std::optional<uint64_t> d_stream;
    /// `d_passed` follows the latest packet that was passed on.
    int64_t d_awaited, d_passed;
    std::map<int64_t, packet> d_held;
    size_t d_held_bytes = 0;
    uint64_t d_too_late = 0;
    std::vector<packet> d_ready;
};

} // namespace gr::pofdma::dsp
