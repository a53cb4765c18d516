// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_base.h"
#include "dsp/link/framer.h"

#include <gnuradio/pofdma/packet_sender.h>

#include <condition_variable>

namespace gr::pofdma {

/// The bounded queue of a packet_sender, and the ways into it.
class queueing_block : virtual public packet_sender, public block_base
{
public:
    bool send(const std::vector<uint8_t>& data, bool last, double timeout) override;
    void close() override;
    void set_modulation(const std::string& modulation) override;
    void set_code_rate(const std::string& code_rate) override;
    uint64_t sent() override;
    uint64_t dropped() override;
    size_t queued() override;

protected:
    explicit queueing_block(int64_t queue_limit);

    /// To be called before each round of work.
    void take_late_pdus();

    // These run under lock().
    virtual dsp::framer& packets() = 0;
    /// Whether no more packets will come.
    bool closing() { return d_closed || finished(); }
    /// Wakes those who wait for room.
    void slot_sent();
    /// Undoes close(), for the next run.
    void reopen() { d_closed = false; }

private:
    void handle_pdu(const pmt::pmt_t& pdu);
    void wake();

    const size_t d_queue_limit;
    std::condition_variable d_room;
    uint64_t d_dropped = 0;
    bool d_closed = false, d_overflowing = false;
};

} // namespace gr::pofdma
