// SPDX-License-Identifier: GPL-3.0-or-later
#include "sending_block.h"

#include "dsp/base/check.h"

#include <thread>

namespace gr::pofdma {

sending_block::idling sending_block::parse_idle(const std::string& name)
{
    return idling(dsp::checked_choice("idle", name,
                                      {"silence", "beacon", "wait", "random", "fill"}));
}

sending_block::sending_block(const std::string& idle, int64_t queue_limit)
    : queueing_block(queue_limit), d_idle(parse_idle(idle))
{
    set_tag_propagation_policy(TPP_DONT);
}

bool sending_block::start()
{
    // Time for a program to call send().
    d_explain_at = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    return queueing_block::start();
}

bool sending_block::stop()
{
    queueing_block::stop();
    const auto held = lock();
    if (d_slots > 0)
        explain_silence();
    return true;
}

// A receiver cannot tell a silent sender from a weak one, so only the sender can say it.
void sending_block::explain_silence()
{
    const bool fed = pdus_wired() || !byte_inputs().empty() || !d_separate.empty();
    if (!std::exchange(d_explained, true) && !fed && !busy())
        d_logger->warn(
            "nothing is being sent, because no input is connected and send() has "
            "not been called. Connect PDUs or bytes, or set When Idle to Random "
            "Packets (idle=\"random\")");
}

void sending_block::separate_queue(const dsp::framer& queue, const std::string& idle,
                                   int64_t limit)
{
    const auto held = lock();
    const idling chosen = parse_idle(idle);
    set_queue_limit(queue, limit);
    d_separate[queue.user()] = {chosen};
}

void sending_block::close_queue(const dsp::framer& queue)
{
    {
        const auto held = lock();
        d_separate[queue.user()] = {idling::silence, true};
    }
    wake();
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

sending_block::idling sending_block::idling_of(const dsp::framer& queue) const
{
    const auto own = d_separate.find(queue.user());
    return own == d_separate.end() ? d_idle : own->second.idle;
}

// Gives each empty queue its next packet. Returns whether more may come later.
bool sending_block::top_up()
{
    // Long enough for a packet's own 8 bytes to cost little.
    constexpr int usual_packet_bytes = 500;
    std::vector<byte_input>& inputs = byte_inputs();
    bool flowing = inputs.empty();
    for (size_t i = 0; i < inputs.size(); ++i) {
        dsp::framer& queue = *queues()[i];
        inputs[i].feed(queue,
                       d_packet_bytes ? d_packet_bytes
                                      : queue.filled_length(usual_packet_bytes),
                       closing());
        flowing = flowing || !inputs[i].ended() || queue.busy();
    }
    const size_t closed =
        std::count_if(d_separate.begin(), d_separate.end(),
                      [](const auto& own) { return own.second.closed; });
    if (!flowing || closing() || closed == queues().size())
        return false;
    // Random packets must not get among real ones.
    for (size_t i = inputs.size(); !pdus_wired() && i < queues().size(); ++i)
        if (idling_of(*queues()[i]) == idling::random)
            queues()[i]->send_random();
    return true;
}

// A separate user holds up the slot by itself. The others do so only if none is ready.
bool sending_block::waits()
{
    bool some_wait = false, some_ready = false;
    for (const dsp::framer* queue : queues()) {
        const idling idle = idling_of(*queue);
        if (idle != idling::wait && idle != idling::fill)
            continue;
        // A byte input fills its slots by itself.
        const bool ready = idle == idling::fill && byte_inputs().empty() ? filled(*queue)
                                                                         : queue->busy();
        if (d_separate.count(queue->user()) == 0) {
            some_wait = true;
            some_ready |= ready;
        } else if (!ready) {
            return true;
        }
    }
    return some_wait && !some_ready;
}

// Even a block with nothing to say makes itself heard once before it ends.
bool sending_block::beacons(const dsp::framer& queue) const
{
    return d_ending || idling_of(queue) == idling::beacon;
}

// Begins what goes out from `position` on. Returns false if there is nothing for now.
bool sending_block::begin_next(uint64_t position)
{
    static const pmt::pmt_t slot_key = pmt::mp("slot");
    const auto held = lock();
    if (d_tail_written)
        return false;
    const bool open = top_up(), sending = busy();
    d_explained = d_explained || sending || !open || d_idle == idling::beacon;
    if (!d_explained && std::chrono::steady_clock::now() > d_explain_at)
        explain_silence();
    if (open && waits())
        return false;
    d_ending = !sending && !open;
    if (d_ending && d_spoke) {
        d_left = begin_tail();
        d_tail_written = true;
        return true;
    }
    d_left = begin_slot();
    d_spoke = d_spoke || sending ||
              std::any_of(queues().begin(), queues().end(),
                          [this](const dsp::framer* queue) { return beacons(*queue); });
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
    for (int port = 0; port < int(inputs.size()); ++port)
        byte_inputs()[port].offer(static_cast<const uint8_t*>(inputs[port]),
                                  waiting[port], input_drained(port, waiting[port]));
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
        consume(port, byte_inputs()[port].taken());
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
