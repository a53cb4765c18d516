// SPDX-License-Identifier: GPL-3.0-or-later
#include "queueing_block.h"

#include "dsp/base/check.h"

#include <gnuradio/block_detail.h>

namespace gr::pofdma {
namespace {

const char* const port = "pdus";
/// A thread that feeds the next run may be this much ahead of its start.
constexpr std::chrono::seconds restart_grace(1);
constexpr std::chrono::milliseconds longest_nap(100);

} // namespace

queueing_block::queueing_block(int64_t queue_limit)
    : d_queue_limit(dsp::checked_int("queue_limit", queue_limit, 1, max_queue_limit))
{
    on_message(port, [this](const pmt::pmt_t& pdu) { handle_pdu(pdu); });
    d_port_asked_for = false;
}

void queueing_block::add_queue(dsp::framer& queue)
{
    d_queues.push_back(&queue);
    d_limits[queue.user()] = d_queue_limit;
}

void queueing_block::set_queue_limit(const dsp::framer& queue, int64_t limit)
{
    d_limits[queue.user()] = dsp::checked_int("queue_limit", limit, 1, max_queue_limit);
}

bool queueing_block::has_room(const dsp::framer& queue) const
{
    return queue.queued() < d_limits.at(queue.user());
}

// A block is not told who sends it messages. But before each start, the flowgraph asks
// for the ports of every connection.
bool queueing_block::has_msg_port(pmt::pmt_t which)
{
    if (pmt::eq(which, pmt::mp(port)))
        d_port_asked_for = true;
    return gr::block::has_msg_port(which);
}

// This comes after all threads have stopped, and before a restart empties the buffers.
bool queueing_block::check_topology(int ninputs, int noutputs)
{
    d_wired = d_port_asked_for.exchange(false);
    const int before = detail() ? std::min(detail()->ninputs(), ninputs) : 0;
    d_inputs.resize(ninputs);
    for (int input = 0; input < before; ++input)
        if (!d_inputs[input].rescue(*detail()->input(input)))
            d_logger->warn(
                "the restart drops bytes from the buffers of earlier blocks, so "
                "user {}'s stream will have a gap",
                d_queues[input]->user());
    return block_base::check_topology(ninputs, noutputs);
}

bool queueing_block::marked_last(const pmt::pmt_t& metadata)
{
    static const pmt::pmt_t key = pmt::mp("last");
    const pmt::pmt_t mark = metadata_entry(metadata, key);
    if (!mark)
        return false;
    if (pmt::is_bool(mark))
        return pmt::to_bool(mark);
    if (pmt::is_uint64(mark))
        return pmt::to_uint64(mark) != 0;
    if (pmt::is_number(mark))
        return pmt::to_complex(mark) != 0.0;
    d_logger->warn("ignored a PDU's 'last', which is neither a boolean nor a number");
    return false;
}

void queueing_block::handle_pdu(const pmt::pmt_t& pdu)
{
    const auto held = lock();
    const bool bytes = pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu));
    size_t length = 0;
    const uint8_t* const data =
        bytes ? pmt::u8vector_elements(pmt::cdr(pdu), length) : nullptr;
    const bool fits = length >= 1 && length <= link::max_packet_bytes;
    const bool last = fits && marked_last(pmt::car(pdu));
    framers targets;
    try {
        targets = addressees(pmt::is_pair(pdu) ? pmt::car(pdu) : pmt::PMT_NIL);
    } catch (const std::invalid_argument&) {
        ++d_dropped;
        throw;
    }
    const uint64_t before = d_dropped;
    for (dsp::framer* queue : targets) {
        if (fits && has_room(*queue)) {
            queue->send(data, length, last);
        } else {
            ++d_dropped;
            queue->skip();
        }
    }
    if (!bytes)
        refuse(pdu, "a PDU of bytes");
    dsp::checked_int("the packet length", int64_t(length), 1, link::max_packet_bytes);
    if (d_dropped > before && !std::exchange(d_overflowing, true))
        d_logger->warn("the queue of {} packets is full; dropped() counts what is lost. "
                       "PDUs cannot be made to wait, but a Transmitter's byte input can",
                       d_queue_limit);
}

bool queueing_block::start()
{
    block_base::start();
    const auto held = lock();
    d_ended = false;
    d_stalled_at.reset();
    return true;
}

// A block that is not done was only interrupted, perhaps by lock().
bool queueing_block::stop()
{
    const auto held = lock();
    d_ended = detail() && detail()->done();
    return true;
}

bool queueing_block::wait_for_room(const framers& targets,
                                   std::unique_lock<std::mutex>& held,
                                   clock::time_point deadline)
{
    for (;;) {
        if (const std::string reason = refusal(); !reason.empty())
            throw std::logic_error(reason);
        if (std::all_of(targets.begin(), targets.end(),
                        [this](const auto* queue) { return has_room(*queue); }))
            return true;
        const auto now = clock::now();
        if (d_ended && !d_stalled_at)
            d_stalled_at = now;
        if (d_ended && now - *d_stalled_at > restart_grace)
            throw std::logic_error(
                "send() after the stream has ended, with the queue of " +
                std::to_string(d_queue_limit) + " packets full");
        if (now >= deadline)
            return false;
        d_room.wait_until(held, std::min(deadline, now + longest_nap));
    }
}

bool queueing_block::send(const std::vector<uint8_t>& data, bool last, double timeout)
{
    return send_to(d_queues, data, last, timeout);
}

bool queueing_block::send_to(const framers& targets, const std::vector<uint8_t>& data,
                             bool last, double timeout)
{
    constexpr double longest_wait = 1e9;
    const std::chrono::duration<double> wait(
        std::min(dsp::checked_real("timeout", timeout, 0, HUGE_VAL), longest_wait));
    {
        auto held = lock();
        for (const dsp::framer* queue : targets)
            queue->check_length(data.size(), last);
        if (!wait_for_room(targets, held,
                           clock::now() +
                               std::chrono::duration_cast<clock::duration>(wait)))
            return false;
        for (dsp::framer* queue : targets)
            queue->send(data.data(), data.size(), last);
    }
    wake();
    return true;
}

void queueing_block::close()
{
    {
        const auto held = lock();
        d_closed = true;
    }
    d_room.notify_all();
    wake();
}

// Changes all users, or none.
template <class Change>
void queueing_block::change_coding(Change change)
{
    const auto held = lock();
    const dsp::coding before = d_queues[0]->coding();
    try {
        for (dsp::framer* queue : d_queues)
            change(*queue);
    } catch (const std::invalid_argument&) {
        for (dsp::framer* queue : d_queues)
            queue->set_coding(before);
        throw;
    }
}

void queueing_block::set_modulation(const std::string& modulation)
{
    change_coding([&](dsp::framer& queue) { queue.set_modulation(modulation); });
}

void queueing_block::set_code_rate(const std::string& code_rate)
{
    change_coding([&](dsp::framer& queue) { queue.set_code_rate(code_rate); });
}

void queueing_block::set_code(const std::string& fec, const std::string& code_rate)
{
    change_coding([&](dsp::framer& queue) { queue.set_code(fec, code_rate); });
}

void queueing_block::set_scheme(const std::string& scheme)
{
    change_coding([&](dsp::framer& queue) { queue.set_scheme(scheme); });
}

uint64_t queueing_block::sent()
{
    const auto held = lock();
    uint64_t total = 0;
    for (const dsp::framer* queue : d_queues)
        total += queue->sent();
    return total;
}

uint64_t queueing_block::dropped()
{
    const auto held = lock();
    return d_dropped;
}

size_t queueing_block::queued()
{
    const auto held = lock();
    size_t total = 0;
    for (const dsp::framer* queue : d_queues)
        total += queue->queued();
    return total;
}

bool queueing_block::busy() const
{
    return std::any_of(d_queues.begin(), d_queues.end(),
                       [](const auto* queue) { return queue->busy(); });
}

bool queueing_block::filled(const dsp::framer& queue) const
{
    return !has_room(queue) || queue.block_is_settled();
}

void queueing_block::slot_sent()
{
    d_overflowing = d_overflowing && busy();
    d_room.notify_all();
}

void queueing_block::take_late_pdus() { take_late_messages(port); }

} // namespace gr::pofdma
