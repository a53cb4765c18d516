// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/message.h"
#include "slot_writer.h"

#include <deque>
#include <functional>
#include <random>

namespace gr::pofdma::dsp {

/// Turns one user's packets into slots of symbols for the mapper. With LDPC, the packets
/// that are waiting share a transport block as far as its slots have room.
///
/// What needs frame version 2 is refused with the convolutional code: the constructor and
/// the setters throw std::invalid_argument, and change nothing.
class framer
{
public:
    framer(const link& settings, int64_t user, const std::string& modulation,
           const std::string& rate, const std::string& code = "auto");

    const link& settings() const { return d_link; }
    int user() const { return d_user; }

    /// All of these apply to packets queued from now on.
    void set_coding(const dsp::coding& wanted);
    void set_modulation(const std::string& name);
    void set_code_rate(const std::string& name);
    void set_code(const std::string& code, const std::string& rate);
    /// One that differs from the link's only in its precoder.
    void set_scheme(const std::string& name);
    const dsp::coding& coding() const { return d_coding; }

    /// Applies from the next slot on, even within a block. It is one of the tree of
    /// combs, or the one that the link gives this user. Width 0 keeps the user silent.
    void set_allocation(allocation combs);
    /// Throws what that would.
    void check_allocation(allocation combs) const;
    allocation combs() const { return d_muted ? allocation{0, 0} : d_writer.combs(); }

    /// Queues a packet; throws std::invalid_argument if it is empty or too long. As the
    /// first and `last`, an empty one tells the receiver that the stream has no packet.
    void send(const uint8_t* payload, size_t length, bool last);
    /// Throws what that would.
    void check_length(size_t length, bool last) const;
    /// With random access: the packets queued from now on are that device's, and their
    /// counter goes on from there. So one transmitter can play many devices in turn.
    void set_device(int64_t device, int64_t counter);
    /// Whether no sequence number has been used.
    bool unused() const { return d_next_seq == 0; }
    /// A packet length, of `length` or more, that wastes no room in the slots it takes.
    int filled_length(int length) const;
    /// Whether one more packet could go into the next slot.
    bool has_room() const;
    /// Whether there is a block to send that no further packet could join.
    bool block_is_settled() const;
    /// Queues the shortest packet that wastes no room, of random bytes. Does nothing once
    /// there has been a real packet, which a reader could not tell from the random ones.
    void send_random();
    /// Uses up a sequence number, so that the receiver counts a dropped packet as lost.
    void skip() { ++d_next_seq; }
    /// While held, packets stay queued. One that was begun will begin again.
    void hold(bool held);
    /// The stream was cut. The next slot opens a transmission, and a packet that was
    /// begun will begin again.
    void interrupt();
    /// Packets whose last slot has not been made, those of resent blocks included.
    size_t queued() const;
    bool busy() const { return queued() > 0 || d_empty_slots > 0; }
    uint64_t sent() const { return d_sent; }

    // For retransmission.
    /// Called with each new block, as it begins.
    void on_block(std::function<void(const transport_block&)> handler);
    /// Queues an LDPC block again, ahead of new ones.
    void resend(transport_block block, int rv);
    /// While paused, no new block begins.
    void pause(bool paused) { d_paused = paused; }
    /// Whether a block is unfinished, or queued to be sent again.
    bool within_block() const { return !d_blocks.empty(); }
    /// Lets new LDPC blocks fill that many slots, and gives the next one that id.
    void shape_next_block(int slots, std::optional<int> id);
    /// As set_coding(), for the packets that are waiting too.
    void recode(const dsp::coding& wanted);
    /// Of the packets that are in no block yet.
    size_t waiting_packets() const { return d_queue.size(); }
    size_t waiting_bytes() const { return d_waiting_bytes; }

    /// With random access: moves to the comb of the burst that the next slot has.
    void hop();
    /// Writes slot_symbols() symbols. With nothing queued, they are an idle slot if
    /// `beacon` is set, and otherwise zeros.
    void next_slot(cfloat* symbols, bool beacon);
    int slot_symbols() const { return d_layout.blocks() * d_writer.block_symbols(); }
    /// Ends a transmission with silence that lets the pulse-shaping filter ring out.
    void tail(cfloat* symbols);
    int tail_symbols() const { return d_tail_blocks * d_writer.block_symbols(); }
    int tail_blocks() const { return d_tail_blocks; }

private:
    struct packet {
        dsp::coding coding;
        packet_label label;
        std::vector<uint8_t> payload;
        int device;
    };
    struct outgoing {
        transport_block block;
        bool resent;
    };

    void check(const dsp::coding& used, allocation combs) const;
    int slots_for(const dsp::coding& used, int length) const;
    int64_t room_left(const dsp::coding& used, int slots) const;
    transport_block take_block();
    void write_idle(cfloat* symbols, bool says_empty);
    void write_part(cfloat* symbols);

    link d_link;
    slot_layout d_layout;
    int d_user, d_device, d_tail_blocks;
    bool d_bursts;
    allocation d_given;
    dsp::coding d_coding;
    slot_writer d_writer;
    std::minstd_rand d_random;

    std::deque<packet> d_queue;
    /// The block in hand, and those to be sent again.
    std::deque<outgoing> d_blocks;
    std::function<void(const transport_block&)> d_on_block;
    uint32_t d_next_seq = 0, d_random_packets = 0;
    uint64_t d_sent = 0;
    size_t d_waiting_bytes = 0;
    /// Whether the writer is within the first of `d_blocks`.
    bool d_begun = false;
    bool d_held = false, d_paused = false, d_muted = false;
    /// The idle slots that are still to say that the stream is empty.
    int d_empty_slots = 0;
    /// How often the burst in hand has been sent.
    int d_repeats = 0;
    int d_idle_id = 0, d_block_id = 0, d_block_slots = 1;
    int d_silent_slots = slot_layout::silence_before_opening;
};

} // namespace gr::pofdma::dsp
