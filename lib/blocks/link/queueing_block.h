// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/base/block_base.h"
#include "byte_input.h"

#include <gnuradio/pofdma/packet_sender.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <optional>

namespace gr::pofdma {

/// The bounded queues of a packet_sender, one for each user, and the ways into them.
class queueing_block : virtual public packet_sender, public block_base
{
public:
    bool send(const std::vector<uint8_t>& data, bool last, double timeout) override;
    void close() override;
    void set_modulation(const std::string& modulation) override;
    void set_code_rate(const std::string& code_rate) override;
    void set_code(const std::string& fec, const std::string& code_rate) override;
    void set_scheme(const std::string& scheme) override;
    uint64_t sent() override;
    uint64_t dropped() override;
    size_t queued() override;
    bool start() override;
    bool stop() override;
    bool check_topology(int ninputs, int noutputs) override;
    bool has_msg_port(pmt::pmt_t which) override;

protected:
    explicit queueing_block(int64_t queue_limit);

    using framers = std::vector<dsp::framer*>;

    /// For the constructor.
    void add_queue(dsp::framer& queue);
    const framers& queues() const { return d_queues; }
    /// The queues that a PDU with this metadata is for.
    virtual framers addressees(const pmt::pmt_t&) { return d_queues; }
    bool send_to(const framers& targets, const std::vector<uint8_t>& data, bool last,
                 double timeout);

    /// Input i has bytes for queue i. Only the block's own thread may use them.
    std::vector<byte_input>& byte_inputs() { return d_inputs; }
    /// Whether a block is connected to "pdus".
    bool pdus_wired() const { return d_wired; }

    /// To be called before each round of work.
    void take_late_pdus();

    // These run under lock().
    /// Whether any packet is queued.
    bool busy() const;
    /// Whether the queue has nothing to gain by waiting for more packets.
    bool filled(const dsp::framer& queue) const;
    void set_queue_limit(const dsp::framer& queue, int64_t limit);
    /// Why send() takes no packet for now, or nothing.
    virtual std::string refusal() { return d_closed ? "send() after close()" : ""; }
    /// Whether the stream has ended, and no new run has begun.
    bool ended() const { return d_ended; }
    /// Whether no more packets will come.
    bool closing() { return d_closed || finished(); }
    /// Wakes those who wait for room.
    void slot_sent();
    /// Undoes close(), for the next run.
    void reopen() { d_closed = false; }

private:
    using clock = std::chrono::steady_clock;

    template <class Change>
    void change_coding(Change change);
    bool marked_last(const pmt::pmt_t& metadata);
    void handle_pdu(const pmt::pmt_t& pdu);
    bool wait_for_room(const framers& targets, std::unique_lock<std::mutex>& held,
                       clock::time_point deadline);

    bool has_room(const dsp::framer& queue) const;

    const size_t d_queue_limit;
    framers d_queues;
    /// By user.
    std::map<int, size_t> d_limits;
    std::vector<byte_input> d_inputs;
    std::atomic<bool> d_port_asked_for = false;
    bool d_wired = false;
    std::condition_variable d_room;
    uint64_t d_dropped = 0;
    bool d_closed = false, d_overflowing = false, d_ended = false;
    /// Since when send() has been waiting on a stream that has ended.
    std::optional<clock::time_point> d_stalled_at;
};

} // namespace gr::pofdma
