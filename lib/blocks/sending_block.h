// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_base.h"
#include "dsp/link/framer.h"

#include <gnuradio/pofdma/packet_sender.h>

#include <condition_variable>

namespace gr::pofdma {

/// The queue, ports and stream of a packet_sender, around a kernel that makes slots.
class sending_block : virtual public packet_sender, public block_base
{
public:
    bool send(const std::vector<uint8_t>& data, bool last, double timeout) override;
    void close() override;
    void set_modulation(const std::string& modulation) override;
    void set_code_rate(const std::string& code_rate) override;
    uint64_t sent() override;
    uint64_t dropped() override;
    size_t queued() override;

    int general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override;

protected:
    sending_block(int slot_items, const std::string& idle, int64_t queue_limit);

    // These run under lock().
    virtual dsp::framer& packets() = 0;
    virtual void write_slot(gr_complex* items, bool beacon) = 0;
    /// Returns how many items it wrote.
    virtual int write_tail(gr_complex* items) = 0;

private:
    enum class idling { silence, beacon, wait };

    void handle_pdu(const pmt::pmt_t& pdu);
    void wake();
    bool refill(uint64_t position);

    const idling d_idle;
    const size_t d_queue_limit;
    std::condition_variable d_room;
    uint64_t d_dropped = 0, d_slots = 0;
    bool d_closed = false, d_spoke = false, d_tail_written = false, d_overflowing = false;

    dsp::buffer<gr_complex> d_items;
    int d_next = 0, d_count = 0;
};

} // namespace gr::pofdma
