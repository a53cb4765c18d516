// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/transport_block.h"
#include "dsp/rx/slot_report.h"
#include "packet_tally.h"

namespace gr::pofdma::dsp {

/// What a reader needs to put a good packet in its place.
struct stream_place {
    /// Counts the sender's restarts. Within one stream, a number names one packet.
    uint64_t stream = 0;
    /// The stream's packets before this one went by before the receiver listened.
    uint32_t first = 0;
    /// None before this one can still come. It is the packet's own number unless a gap
    /// may yet be filled.
    uint32_t awaited = 0;
};

/// A receiver's books on one user: its averages, its tally, and what the air shows of a
/// number that steps back.
///
/// Only a user in a cell sends a block again. It keeps the block's id, uses that id for
/// no other block meanwhile, and sends in every slot. So a block is a repeat if it is
/// the latest under its id and the signal has had no break since; and a gap is final
/// once every id has carried a later block.
class user_account
{
public:
    /// `slot_len` is in samples of the input.
    user_account(int user, int64_t slot_len) : d_user(user), d_slot_len(slot_len) {}

    /// Takes each slot in which the user is heard, before that slot's packets.
    void begin_slot(int64_t sample);
    void measure(const user_report& report);
    /// `says_empty`: the slot marks a stream that has no packet.
    void idle(bool says_empty);
    void failed() { d_tally.add_failure(); }
    /// Before the first good packet: tells whether the earlier ones can have been in the
    /// input, if `sharing` of them go into a transmission of `slots` slots.
    void locate_start(uint32_t seq, int sharing, int slots);

    /// Takes a good packet of frame version 1.
    stream_place received(const packet_view& packet);
    /// Takes a good block of version 2 with its CRC, and then each of its packets.
    /// A `late` one had failed at first.
    void received(const block_header& header, uint32_t seq, uint32_t crc,
                  bool late = false);
    stream_place received_in_block(const packet_view& packet);
    /// The input is over; see packet_tally::finish.
    void finish(bool whole);

    bool in_first_slot() const { return d_sample < d_slot_len + d_slot_len / 20; }
    const packet_tally& tally() const { return d_tally; }
    uint64_t slots() const { return d_slots; }
    user_stats stats() const;

private:
    struct block {
        int64_t first = -1;
        /// Nothing after a break.
        std::optional<uint32_t> crc = {};
    };

    int64_t oldest() const;
    void note_break();
    stream_place add(const packet_view& packet, bool resent);

    int d_user, d_width = 1;
    int64_t d_slot_len, d_sample = 0;
    uint64_t d_slots = 0, d_idle_slots = 0;
    bool d_idle = false;
    double d_pilot_snr_db = 0, d_harm_db = 0, d_cfo = 0, d_delay = 0;
    packet_tally d_tally;
    /// The latest good block under each id.
    std::array<block, block_header::ids> d_blocks;
    /// Whether the signal has had a break since the latest good block.
    bool d_broken = false;
    /// Of the block in hand.
    bool d_resent = false;
};

} // namespace gr::pofdma::dsp
