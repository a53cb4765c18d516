// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "control_message.h"
#include "dsp/frame/block_header.h"

#include <any>
#include <deque>
#include <map>
#include <optional>
#include <utility>

// Selective repeat. The receiver tells which packets it has, and up to which slot it has
// listened. That is a state and not an event, so loss and repetition do no harm.
namespace gr::pofdma::dsp {

/// The sender's books: which blocks are out, and which must go again. It sees no data.
class arq_sender
{
public:
    /// Blocks that can be out at once, each under an id of its own.
    static constexpr int window = block_header::ids;

    struct repeat {
        int id;
        /// How many transmissions of it the receiver has kept, to combine this one with.
        int kept;
    };

    /// The id for a new block; nothing while the window is full.
    std::optional<int> free_id() const;
    /// A new block begins, with the packets from `seq` on.
    void begin(int id, uint32_t seq, int packets);
    /// Begins the oldest block that is known to have failed, if there is one.
    std::optional<repeat> begin_repeat();
    /// That block starts anew, and the receiver drops what it has kept.
    void forget(int id) { d_blocks[id]->kept = 0; }
    /// The block that was begun has ended with the slot that brings the count to `slots`.
    void end(uint32_t slots);
    /// The count of slots starts again, and what was sent before is taken to be over.
    void interrupt();

    /// Takes acknowledgements in the order in which they were made.
    void receive(const acknowledgement& news);

    /// Packets before this are never sent again.
    uint32_t oldest() const;
    /// Packets that the receiver has passed on, and those begun that it has not.
    uint64_t acknowledged() const { return d_acknowledged; }
    uint64_t unacknowledged() const { return d_begun - d_acknowledged; }
    /// Transmissions beyond each block's first.
    uint64_t resent() const { return d_resent; }

private:
    struct block {
        uint32_t seq;
        int packets, kept = 0;
        bool repeated = false, failed = false;
        /// Nothing if that was before an interruption.
        std::optional<uint32_t> ended_at = {};
    };

    bool is_over(const block& sent, uint32_t slots) const;

    std::array<std::optional<block>, window> d_blocks;
    /// The first packet and the count of each block that was not passed on.
    std::deque<std::pair<uint32_t, int>> d_unconfirmed;
    std::optional<int> d_on_air;
    int d_latest_id = window - 1;
    /// By how many slots the receiver's count has proved to be ahead.
    int d_slack = 0;
    uint32_t d_end = 0;
    uint64_t d_begun = 0, d_acknowledged = 0, d_resent = 0;
};

/// Passes on each packet once and in order, and holds those that come early.
class arq_receiver
{
public:
    /// Past either limit, an early packet is dropped and not acknowledged.
    static constexpr size_t max_held_packets = 1 << 15, max_held_bytes = 1 << 21;

    struct packet {
        size_t bytes;
        /// Whatever the caller wants back.
        std::any content;
    };

    explicit arq_receiver(uint32_t first_seq) : d_next(first_seq) {}

    void add(uint32_t seq, packet arrived);
    /// Waits no longer for packets before this one; the sender has none of them.
    void skip_to(uint32_t oldest);
    /// Those that are now in order.
    std::vector<packet> take() { return std::exchange(d_ready, {}); }
    /// Fills in `next` and `beyond`.
    acknowledgement state() const;

private:
    void pass_on();

    /// Numbers are counted on past their wrap.
    int64_t d_next;
    std::map<int64_t, packet> d_held;
    size_t d_held_bytes = 0;
    std::vector<packet> d_ready;
};

} // namespace gr::pofdma::dsp
