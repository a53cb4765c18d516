// SPDX-License-Identifier: GPL-3.0-or-later
#include "framer.h"

#include "dsp/base/check.h"

#include <stdexcept>

namespace gr::pofdma::dsp {

framer::framer(const link& settings, int64_t user, const std::string& modulation,
               const std::string& rate, const std::string& code)
    : d_link(settings),
      d_layout(settings.layout()),
      d_user(settings.checked_user(user)),
      d_device(d_user),
      d_tail_blocks(
          std::max(ceil_div(2 * settings.filter_delay(), settings.block_len()), 1)),
      d_bursts(d_layout.plan().random),
      d_given(allocation_of(settings, user)),
      d_coding(dsp::coding::parse(settings.wf(), modulation, rate, code)),
      d_writer(d_layout, d_bursts ? 0 : d_user, d_given),
      d_random(d_user + 1)
{
    check(d_coding, d_given);
}

void framer::check(const dsp::coding& used, allocation combs) const
{
    check_coding(d_link, d_user, combs, used);
}

void framer::set_coding(const dsp::coding& wanted)
{
    check(wanted, d_writer.combs());
    d_coding = wanted;
}

void framer::set_modulation(const std::string& name)
{
    dsp::coding wanted = d_coding;
    wanted.modulation = parse_modulation(name, d_layout.wf());
    set_coding(wanted);
}

void framer::set_code_rate(const std::string& name)
{
    set_code(d_coding.automatic ? "auto" : fec_names()[int(d_coding.code)], name);
}

void framer::set_code(const std::string& code, const std::string& rate)
{
    const fec parsed = parse_fec(code, rate);
    set_coding({parsed, d_coding.modulation, parse_code_rate(rate, parsed),
                d_coding.precoder, is_automatic(code)});
}

void framer::set_scheme(const std::string& name)
{
    if (d_layout.wf().own_matrices()) {
        checked_choice("with a precoder of one's own, scheme", name,
                       {d_layout.wf().scheme()});
        return;
    }
    std::vector<std::string> variants;
    for (const std::string& scheme : waveform::schemes())
        if (waveform(scheme).periodic() == d_layout.wf().periodic())
            variants.push_back(scheme);
    checked_choice("on this link, scheme", name, variants);
    dsp::coding wanted = d_coding;
    wanted.precoder = waveform(name).precoder();
    set_coding(wanted);
}

void framer::check_allocation(allocation combs) const
{
    combs.port = d_given.port;
    if (combs.width != 0 && combs != d_given && d_layout.plan().layers > 1)
        throw std::invalid_argument(
            "user " + std::to_string(d_user) + " cannot change its combs: " +
            (d_bursts ? "with random access each message picks one"
                      : "with layers they stay as the link's widths give them"));
    if (combs.width != 0 && combs != d_given && !combs.in_tree(d_layout.wf()))
        throw std::invalid_argument(
            "user " + std::to_string(d_user) + " cannot change to width " +
            std::to_string(combs.width) + " from " + std::to_string(combs.first) +
            " on; a receiver follows only bands that start at a multiple of their width");
    check(d_coding, combs);
    for (const packet& waiting : d_queue)
        check(waiting.coding, combs);
    for (const outgoing& waiting : d_blocks)
        check(waiting.block.header.coding, combs);
}

void framer::set_allocation(allocation combs)
{
    check_allocation(combs);
    d_muted = combs.width == 0;
    if (!d_muted && !d_bursts)
        d_writer.set_allocation({combs.first, combs.width, d_given.port});
}

void framer::check_length(size_t length, bool last) const
{
    if (d_bursts)
        message_coding(d_layout, d_coding, int(std::min<size_t>(length, INT32_MAX)));
    else if (length > 0 || !last || !unused())
        checked_int("the packet length", int64_t(length), 1, link::max_packet_bytes);
}

void framer::send(const uint8_t* payload, size_t length, bool last)
{
    check_length(length, last);
    // The first may serve a receiver only to settle.
    d_empty_slots = length == 0 ? 2 : 0;
    if (length == 0)
        return;
    d_queue.push_back(
        {d_coding, {d_next_seq++, last}, {payload, payload + length}, d_device});
    d_waiting_bytes += length;
}

void framer::set_device(int64_t device, int64_t counter)
{
    if (!d_bursts)
        throw std::invalid_argument(
            "access is 'assigned'; only with 'random' are there devices");
    const int checked = checked_int("counter", counter, 0, message_label::counters - 1);
    d_device = d_link.checked_user(device);
    d_next_seq = d_random_packets = uint32_t(checked);
}

int framer::slots_for(const dsp::coding& used, int length) const
{
    return packet_slots(d_layout, d_writer.combs().width, used, length);
}

int framer::filled_length(int length) const
{
    return dsp::filled_length(d_layout, d_writer.combs().width, d_coding, length);
}

// The bytes that the waiting packets leave of such a block; negative if they overfill it.
int64_t framer::room_left(const dsp::coding& used, int slots) const
{
    return block_capacity(d_layout, d_writer.combs().width, used, slots) -
           transport_block::size_for(0, 0) -
           int64_t(d_waiting_bytes + d_queue.size() * transport_block::length_bytes);
}

bool framer::block_is_settled() const
{
    if (!d_blocks.empty() || d_queue.empty())
        return busy();
    const packet& first = d_queue.front();
    if (d_bursts || first.coding.code == fec::conv || d_queue.back().label.last)
        return true;
    const int slots = slots_for(first.coding, int(first.payload.size()));
    return room_left(first.coding, slots) <= transport_block::length_bytes;
}

bool framer::has_room() const
{
    if (d_bursts || d_coding.code == fec::conv || !d_blocks.empty())
        return queued() == 0;
    return d_queue.empty() ||
           room_left(d_coding, 1) >=
               transport_block::length_bytes + int(d_queue.back().payload.size());
}

void framer::send_random()
{
    while (d_next_seq == d_random_packets && has_room() && d_empty_slots == 0) {
        ++d_random_packets;
        std::vector<uint8_t> payload(filled_length(1));
        for (uint8_t& byte : payload)
            byte = uint8_t(d_random() >> 16);
        send(payload.data(), payload.size(), false);
    }
}

void framer::hold(bool held)
{
    d_held = held;
    d_begun = d_begun && !held;
}

void framer::interrupt()
{
    d_silent_slots = slot_layout::silence_before_opening;
    d_begun = false;
}

size_t framer::queued() const
{
    size_t packets = d_queue.size();
    for (const outgoing& waiting : d_blocks)
        packets += waiting.block.packets;
    return packets;
}

void framer::on_block(std::function<void(const transport_block&)> handler)
{
    d_on_block = std::move(handler);
}

void framer::resend(transport_block block, int rv)
{
    if (d_bursts)
        throw std::invalid_argument("with random access, no block is sent again");
    block.header.rv = checked_int("rv", rv, 0, block_header::redundancy_versions - 1);
    d_blocks.push_back({std::move(block), true});
}

void framer::shape_next_block(int slots, std::optional<int> id)
{
    d_block_slots = slots;
    d_block_id = id.value_or(d_block_id);
}

void framer::recode(const dsp::coding& wanted)
{
    set_coding(wanted);
    for (packet& waiting : d_queue)
        waiting.coding = wanted;
}

transport_block framer::take_block()
{
    const packet& first = d_queue.front();
    const int length = int(first.payload.size());
    transport_block block{{d_user, first.coding}, {}, first.label.seq};
    block_header& header = block.header;
    header.address = d_layout.address(d_user);
    if (header.coding.code == fec::conv) {
        header.size = length;
        header.id = int(block.seq % slot_header::ids);
        block.bytes.resize(sealed_bytes(length));
        block.packets = 1;
        seal(d_user, header.id, first.label, first.payload.data(), length,
             block.bytes.data());
        d_waiting_bytes -= length;
        d_queue.pop_front();
        return block;
    }
    const int capacity =
        block_capacity(d_layout, d_writer.combs().width, header.coding,
                       std::max(slots_for(header.coding, length), d_block_slots));
    const auto belongs = [&](const packet& next) {
        return next.coding == header.coding &&
               next.label.seq == block.seq + block.packets &&
               block.size_with(next.payload.size()) <= capacity;
    };
    for (; !d_queue.empty() && belongs(d_queue.front()); d_queue.pop_front()) {
        block.append(d_queue.front().payload, d_queue.front().label.last);
        d_waiting_bytes -= d_queue.front().payload.size();
    }
    header.id = d_block_id;
    d_block_id = (d_block_id + 1) % block_header::ids;
    block.close();
    return block;
}

// In version 2, the lowest rate gives it the strongest header.
void framer::write_idle(cfloat* symbols, bool says_empty)
{
    const bool ldpc = d_coding.code == fec::ldpc;
    d_idle_id = (d_idle_id + 1) % slot_header::ids;
    const dsp::coding used{d_coding.code, modulation::pi2bpsk,
                           ldpc ? code_rate::fifth : code_rate::half, d_coding.precoder};
    d_writer.begin(
        {{d_user, used, 0, d_idle_id, 0, says_empty, d_layout.address(d_user)}, {}});
    d_empty_slots -= says_empty;
    d_writer.write(symbols);
    d_begun = false;
}

void framer::write_part(cfloat* symbols)
{
    if (d_blocks.empty()) {
        d_blocks.push_back({take_block(), false});
        if (d_on_block)
            d_on_block(d_blocks.front().block);
    }
    const auto& [block, resent] = d_blocks.front();
    if (!d_begun)
        d_writer.begin(block);
    d_begun = !d_writer.write(symbols);
    if (d_begun || (d_bursts && ++d_repeats < d_layout.plan().repeats))
        return;
    d_sent += resent ? 0 : block.packets;
    d_blocks.pop_front();
}

void framer::hop()
{
    if (!d_bursts || !d_blocks.empty() || d_queue.empty() || d_held || d_muted)
        return;
    const packet& first = d_queue.front();
    const message_label label{first.device, first.label.seq};
    d_blocks.push_back(
        {seal_message(d_layout, first.coding, label, first.payload), false});
    d_writer.set_allocation(label.place(d_layout));
    d_waiting_bytes -= first.payload.size();
    d_queue.pop_front();
    d_repeats = 0;
}

void framer::tail(cfloat* symbols)
{
    std::fill_n(symbols, tail_symbols(), cfloat());
    d_silent_slots = slot_layout::silence_before_opening;
}

void framer::next_slot(cfloat* symbols, bool beacon)
{
    hop();
    const bool idle = d_held || (d_blocks.empty() && (d_queue.empty() || d_paused));
    const bool says_empty = d_empty_slots > 0 && !d_held;
    if (d_muted || (idle && (d_bursts || (!beacon && !says_empty)))) {
        d_silent_slots =
            std::min(d_silent_slots + 1, slot_layout::silence_before_opening);
        std::fill_n(symbols, slot_symbols(), cfloat());
        return;
    }
    if (idle || (d_silent_slots == slot_layout::silence_before_opening && !d_bursts))
        write_idle(symbols, says_empty);
    else
        write_part(symbols);
    d_silent_slots = 0;
}

} // namespace gr::pofdma::dsp
