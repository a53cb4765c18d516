// SPDX-License-Identifier: GPL-3.0-or-later
#include "sending_block.h"

#include "dsp/base/check.h"

#include <thread>

namespace gr::pofdma {

sending_block::sending_block(const std::string& idle, int64_t queue_limit)
    : queueing_block(queue_limit),
      d_idle(idling(dsp::checked_choice("idle", idle,
                                        {"silence", "beacon", "wait", "random", "fill"})))
{
    set_tag_propagation_policy(TPP_DONT);
}

void sending_block::cut_bytes_at(int64_t length)
{
    const auto held = lock();
    d_packet_bytes = dsp::checked_int("packet_bytes", length, 0, link::max_packet_bytes);
}

// Each user has lost another number of samples. A new slot puts them all on one grid.
void sending_block::resume(restart)
{
    d_left = 0;
    for (dsp::framer* queue : queues())
        queue->interrupt();
}

// Gives each empty queue its next packet. Returns whether more may come later.
bool sending_block::top_up()
{
    // Long enough for a packet's own 8 bytes to cost little.
    constexpr int usual_packet_bytes = 500;
    bool flowing = d_inputs.empty();
    for (size_t i = 0; i < d_inputs.size(); ++i) {
        dsp::framer& queue = *queues()[i];
        d_inputs[i].feed(queue,
                         d_packet_bytes ? d_packet_bytes
                                        : queue.filled_length(usual_packet_bytes),
                         closing());
        flowing = flowing || !d_inputs[i].ended() || queue.queued() > 0;
    }
    if (!flowing || closing())
        return false;
    // Random packets must not get into a stream of bytes.
    for (size_t i = d_inputs.size(); d_idle == idling::random && i < queues().size(); ++i)
        queues()[i]->send_random();
    return true;
}

// Begins what goes out from `position` on. Returns false if there is nothing for now.
bool sending_block::begin_next(uint64_t position)
{
    static const pmt::pmt_t slot_key = pmt::mp("slot");
    const auto held = lock();
    if (d_tail_written)
        return false;
    const bool open = top_up(), sending = busy(), ending = !sending && !open;
    // A byte input fills its slots by itself.
    const bool filling = d_idle == idling::fill && d_inputs.empty();
    const bool waits = d_idle == idling::wait || d_idle == idling::fill;
    if (open && waits && !(filling ? filled() : sending))
        return false;
    if (ending && d_spoke) {
        d_left = begin_tail();
        d_tail_written = true;
        return true;
    }
    // Even a user with nothing to say makes itself heard once before it ends.
    const bool beacon = ending || d_idle == idling::beacon;
    d_left = begin_slot(beacon);
    d_spoke = d_spoke || sending || beacon;
    add_item_tag(0, position, slot_key, pmt::from_uint64(d_slots++), alias_pmt());
    slot_sent();
    return true;
}

void sending_block::forecast(int, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), 0);
}

int sending_block::general_work(int noutput_items, gr_vector_int& waiting,
                                gr_vector_const_void_star& inputs,
                                gr_vector_void_star& outputs)
{
    take_late_pdus();
    d_inputs.resize(inputs.size());
    for (int port = 0; port < int(inputs.size()); ++port)
        d_inputs[port].offer(static_cast<const uint8_t*>(inputs[port]), waiting[port],
                             input_drained(port, waiting[port]));
    auto* const out = static_cast<gr_complex*>(outputs[0]);
    const size_t width = output_signature()->sizeof_stream_item(0) / sizeof(gr_complex);
    int produced = 0;
    while (produced < noutput_items &&
           (d_left > 0 || begin_next(nitems_written(0) + produced))) {
        const int count = std::min(noutput_items - produced, d_left);
        read(out + produced * width, count);
        d_left -= count;
        produced += count;
    }
    for (int port = 0; port < int(inputs.size()); ++port)
        consume(port, d_inputs[port].taken());
    // The scheduler can wait for one given input, but not for any of them or the clock.
    if (produced == 0 && !d_tail_written && !inputs.empty())
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
    if (produced > 0 || !d_tail_written)
        return produced;
    const auto held = lock();
    reopen();
    d_spoke = d_tail_written = false;
    return WORK_DONE;
}

} // namespace gr::pofdma
