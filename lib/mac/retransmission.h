// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "control_message.h"
#include "dsp/frame/block_header.h"
#include "dsp/rx/order/packet_order.h"

#include <deque>
#include <optional>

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

/// The latest of a user's packets that were passed on, and are not yet written.
struct unwritten {
    uint64_t packets = 0, bytes = 0;
};

/// The receiver's side: takes a packet unless too much is held. It then comes again.
void accept(packet_order& order, packet_order::packet arrived, unwritten behind);
/// Fills in `next` and `beyond`. Packets that are `behind` need not come again, but their
/// sender is not done with them.
acknowledgement acknowledge(const packet_order& order, unwritten behind);

} // namespace gr::pofdma::dsp
