// SPDX-License-Identifier: GPL-3.0-or-later
#include "payload_map.h"

#include "message.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

int payload_symbols(const slot_layout& layout, int width)
{
    return layout.payload_blocks() * layout.wf().symbols_per_user() * width;
}

int header_symbols(const slot_layout& layout, int form)
{
    const int bits = block_header::coded_bits(layout.wf().n_users());
    return form == version_1_header ? slot_header::symbols
           : form == qpsk_header    ? bits / 2
                                    : bits * form;
}

int slot_bits(const slot_layout& layout, int width, const coding& used)
{
    return data_symbols(layout, width, used) * bits_per_symbol(used.modulation);
}

} // namespace

int strongest_header_form(const slot_layout& layout, int width)
{
    return std::clamp(payload_symbols(layout, width) / 2 / header_symbols(layout, 1), 1,
                      max_header_copies);
}

// The header's code needs about 2 dB less than data of twice its bits a symbol.
int header_form(const slot_layout& layout, int width, const coding& used)
{
    if (used.code == fec::conv)
        return version_1_header;
    const auto [numerator, denominator] = fraction_of(used.rate);
    const int bits = numerator * bits_per_symbol(used.modulation);
    // A burst has no room to spare.
    const int copies = layout.plan().random ? (2 * denominator + bits) / (2 * bits)
                                            : ceil_div(denominator, bits);
    return 2 * bits >= 3 * denominator
               ? qpsk_header
               : std::min(copies, strongest_header_form(layout, width));
}

int data_symbols(const slot_layout& layout, int width, const coding& used)
{
    return payload_symbols(layout, width) -
           header_symbols(layout, header_form(layout, width, used));
}

int packet_slots(const slot_layout& layout, int width, const coding& used, int length)
{
    if (layout.plan().random)
        return layout.plan().repeats;
    const block_header header{
        0, used, block_header::size_at_least(transport_block::size_for(length))};
    return ceil_div(used.code == fec::conv ? packet_bits(length, used.rate)
                                           : header.needed_bits(),
                    slot_bits(layout, width, used));
}

int block_capacity(const slot_layout& layout, int width, const coding& used,
                   int64_t slots)
{
    const auto [numerator, denominator] = fraction_of(used.rate);
    const int64_t bits = slots * slot_bits(layout, width, used) * numerator / denominator;
    return block_header::size_at_most(
        int(std::min<int64_t>(bits / 8, block_header::max_size)));
}

int packet_capacity(const slot_layout& layout, int width, const coding& used,
                    int64_t slots)
{
    if (layout.plan().random)
        return longest_message(layout, used);
    int length = 0;
    for (int step = (link::max_packet_bytes + 1) / 2; step > 0; step /= 2)
        if (packet_slots(layout, width, used, length + step) <= slots)
            length += step;
    return length;
}

int block_packets(const slot_layout& layout, int width, const coding& used, int length)
{
    if (used.code == fec::conv || layout.plan().random)
        return 1;
    const int slots = packet_slots(layout, width, used, length);
    return (block_capacity(layout, width, used, slots) -
            transport_block::size_for(0, 0)) /
           (length + transport_block::length_bytes);
}

int filled_length(const slot_layout& layout, int width, const coding& used, int length)
{
    if (layout.plan().random)
        return std::max(length,
                        std::min(usual_message_bytes, longest_message(layout, used)));
    const int slots = packet_slots(layout, width, used, length),
              longest = packet_capacity(layout, width, used, slots);
    if (used.code == fec::conv || longest < link::max_packet_bytes)
        return longest;
    // Several packets share the block evenly.
    const int room =
        block_capacity(layout, width, used, slots) - transport_block::size_for(0, 0);
    return room / ceil_div(room, longest + transport_block::length_bytes) -
           transport_block::length_bytes;
}

// Version 2 cuts the payload's pairs of symbols into one run for each pair of the header.
// Steps of the golden section pick a pair in each run, so that all subcarriers have some.
payload_map::payload_map(const slot_layout& layout, int width, int form)
    : header_modulation(header_modulation_of(form)), header(header_symbols(layout, form))
{
    const int symbols = payload_symbols(layout, width), runs = int(header.size()) / 2;
    const auto run_start = [=](int64_t run) { return int(run * (symbols / 2) / runs); };
    std::iota(header.begin(), header.end(), 0);
    for (int run = 0; form != version_1_header && run < runs; ++run) {
        const int first = run_start(run), length = run_start(run + 1) - first;
        header[2 * run] = 2 * (first + length * (run * 157 % 256) / 256);
        header[2 * run + 1] = header[2 * run] + 1;
    }
    auto next = header.begin();
    for (int position = 0; position < symbols; ++position) {
        if (next != header.end() && *next == position)
            ++next;
        else
            data.push_back(position);
    }
}

} // namespace gr::pofdma::dsp
