// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/tx/framer.h"

#include <gnuradio/buffer_reader.h>

#include <chrono>
#include <deque>

namespace gr::pofdma {

/// Cuts a stream of bytes into packets, no faster than a framer sends them.
///
/// Only the byte after a packet, or the end of the stream, tells whether that packet is
/// the last. A slow source need not fill a packet: what has waited too long goes as it
/// is.
class byte_input
{
public:
    /// Shows it the bytes in the block's buffer, and whether they are the last.
    void offer(const uint8_t* bytes, int count, bool ends);
    /// Queues the packets of up to `length` bytes that are due, and fit the next slot.
    /// With `closed`, it takes no more bytes and sends those that it holds.
    void feed(dsp::framer& queue, int length, bool closed);
    /// The same for one packet, however full the queue. Returns whether one was due.
    bool feed_one(dsp::framer& queue, int length, bool closed);
    /// Takes all that is in the buffer, which a restart is about to empty. Returns false
    /// if bytes are lost all the same; the receiver then counts a packet as lost there.
    bool rescue(gr::buffer_reader& input);
    /// How many of the offered bytes it has taken.
    int taken() const { return d_taken; }
    bool ended() const { return d_ends && d_taken == d_count && d_held.empty(); }
    size_t held() const { return d_held.size(); }

private:
    using clock = std::chrono::steady_clock;

    const uint8_t* d_bytes = nullptr;
    int d_count = 0, d_taken = 0;
    bool d_ends = false;
    std::vector<uint8_t> d_held;
    /// How many bytes have left `d_held`, and after how many each gap comes.
    uint64_t d_sent = 0;
    std::deque<uint64_t> d_gaps;
    bool d_said_empty = false;
    /// When the latest byte came, and when the wait for a full packet began.
    clock::time_point d_fed_at, d_waiting_since = clock::time_point::max();
};

} // namespace gr::pofdma
