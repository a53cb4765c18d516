// SPDX-License-Identifier: GPL-3.0-or-later
#include "sending_block.h"

#include "dsp/check.h"

#include <gnuradio/block_detail.h>

namespace gr::pofdma {
namespace {

const char* const port = "pdus";

bool marked_last(const pmt::pmt_t& metadata)
{
    // pmt::dict_ref throws on a list that is no dictionary.
    static const pmt::pmt_t key = pmt::mp("last");
    for (pmt::pmt_t rest = metadata; pmt::is_pair(rest); rest = pmt::cdr(rest))
        if (const pmt::pmt_t entry = pmt::car(rest);
            pmt::is_pair(entry) && pmt::eq(pmt::car(entry), key))
            return pmt::is_true(pmt::cdr(entry));
    return false;
}

} // namespace

sending_block::sending_block(int slot_items, const std::string& idle, int64_t queue_limit)
    : d_idle(idling(dsp::checked_choice("idle", idle, {"silence", "beacon", "wait"}))),
      d_queue_limit(dsp::checked_int("queue_limit", queue_limit, 1, max_queue_limit)),
      d_items(slot_items)
{
    on_message(port, [this](const pmt::pmt_t& pdu) { handle_pdu(pdu); });
}

void sending_block::handle_pdu(const pmt::pmt_t& pdu)
{
    const auto held = lock();
    const bool bytes = pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu));
    size_t length = 0;
    const uint8_t* const data =
        bytes ? pmt::u8vector_elements(pmt::cdr(pdu), length) : nullptr;
    const bool fits = length >= 1 && length <= link::max_packet_bytes;
    if (fits && packets().queued() < d_queue_limit)
        return packets().send(data, length, marked_last(pmt::car(pdu)));

    ++d_dropped;
    packets().skip();
    if (!bytes)
        refuse(pdu, "a PDU of bytes");
    dsp::checked_int("the packet length", int64_t(length), 1, link::max_packet_bytes);
    if (!std::exchange(d_overflowing, true))
        d_logger->warn("the queue of {} packets is full; dropped() counts what is lost",
                       d_queue_limit);
}

// A source that has nothing to give sleeps until it is told of a message.
void sending_block::wake()
{
    if (const auto running = detail())
        running->d_tpb.notify_msg();
}

bool sending_block::send(const std::vector<uint8_t>& data, bool last, double timeout)
{
    constexpr double longest_wait = 1e9;
    const std::chrono::duration<double> wait(
        std::min(dsp::checked_real("timeout", timeout, 0, HUGE_VAL), longest_wait));
    dsp::checked_int("the packet length", int64_t(data.size()), 1,
                     link::max_packet_bytes);
    {
        auto held = lock();
        if (!d_room.wait_for(held, wait, [this] {
                return d_closed || packets().queued() < d_queue_limit;
            }))
            return false;
        if (d_closed)
            throw std::logic_error("send() after close()");
        packets().send(data.data(), data.size(), last);
    }
    wake();
    return true;
}

void sending_block::close()
{
    {
        const auto held = lock();
        d_closed = true;
    }
    d_room.notify_all();
    wake();
}

void sending_block::set_modulation(const std::string& modulation)
{
    const auto held = lock();
    packets().set_modulation(modulation);
}

void sending_block::set_code_rate(const std::string& code_rate)
{
    const auto held = lock();
    packets().set_code_rate(code_rate);
}

uint64_t sending_block::sent()
{
    const auto held = lock();
    return packets().sent();
}

uint64_t sending_block::dropped()
{
    const auto held = lock();
    return d_dropped;
}

size_t sending_block::queued()
{
    const auto held = lock();
    return packets().queued();
}

// Makes what goes out from `position` on. Returns false if there is nothing for now.
bool sending_block::refill(uint64_t position)
{
    static const pmt::pmt_t slot_key = pmt::mp("slot");
    const auto held = lock();
    const bool busy = packets().queued() > 0, ending = !busy && (d_closed || finished());
    if (d_tail_written || (!busy && !ending && d_idle == idling::wait))
        return false;
    d_next = 0;
    if (ending && d_spoke) {
        d_count = write_tail(d_items.data());
        d_tail_written = true;
        return true;
    }
    // Even a user with nothing to say makes itself heard once before it ends.
    const bool beacon = ending || d_idle == idling::beacon;
    write_slot(d_items.data(), beacon);
    d_count = int(d_items.size());
    d_spoke = d_spoke || busy || beacon;
    d_overflowing = d_overflowing && busy;
    add_item_tag(0, position, slot_key, pmt::from_uint64(d_slots++), alias_pmt());
    d_room.notify_all();
    return true;
}

int sending_block::general_work(int noutput_items, gr_vector_int&,
                                gr_vector_const_void_star&, gr_vector_void_star& outputs)
{
    // The news that the sender is done can overtake its last PDUs.
    if (finished())
        while (const pmt::pmt_t pdu = delete_head_nowait(pmt::mp(port)))
            dispatch_msg(pmt::mp(port), pdu);

    auto* const out = static_cast<gr_complex*>(outputs[0]);
    int produced = 0;
    while (produced < noutput_items &&
           (d_next < d_count || refill(nitems_written(0) + produced))) {
        const int count = std::min(noutput_items - produced, d_count - d_next);
        std::copy_n(&d_items[d_next], count, out + produced);
        d_next += count;
        produced += count;
    }
    if (produced > 0 || !d_tail_written)
        return produced;
    const auto held = lock();
    d_closed = d_spoke = d_tail_written = false;
    return WORK_DONE;
}

} // namespace gr::pofdma
