// SPDX-License-Identifier: GPL-3.0-or-later
#include "message.h"

#include "dsp/base/mix.h"

#include <boost/endian/conversion.hpp>

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

using namespace boost::endian;

/// The device, the counter, and how many zeros follow the payload.
constexpr int counter_at = 3, padding_at = 5, payload_at = 6,
              overhead = payload_at + checksum_bytes;

constexpr code_rate rising_rates[] = {code_rate::fifth,          code_rate::third,
                                      code_rate::half,           code_rate::two_thirds,
                                      code_rate::three_quarters, code_rate::five_sixths};

int room(const slot_layout& layout, const coding& used)
{
    return std::min(block_capacity(layout, 1, used, 1) - overhead,
                    link::max_packet_bytes);
}

} // namespace

allocation message_label::place(const slot_layout& layout) const
{
    const uint32_t x = mix(mix(uint32_t(device) + 1) + counter % counters),
                   ports = layout.plan().layers;
    return {int(x / ports % layout.wf().n_users()), 1, int(x % ports)};
}

int longest_message(const slot_layout& layout, const coding& used)
{
    int longest = 0;
    for (const code_rate rate : rising_rates)
        longest = std::max(longest, room(layout, {fec::ldpc, used.modulation, rate}));
    return longest;
}

coding message_coding(const slot_layout& layout, coding used, int length)
{
    for (const code_rate rate : rising_rates)
        if (used.rate = rate; length > 0 && length <= room(layout, used))
            return used;
    throw std::invalid_argument("a message has " + std::to_string(length) +
                                " bytes; with " + name_of(used.modulation) +
                                " on this link it must have from 1 to " +
                                std::to_string(longest_message(layout, used)) +
                                ". Fewer combs or a higher modulation carry more");
}

transport_block seal_message(const slot_layout& layout, const coding& used,
                             message_label label, const std::vector<uint8_t>& payload)
{
    const allocation place = label.place(layout);
    const int length = int(payload.size());
    transport_block block{{place.first, message_coding(layout, used, length),
                           block_header::size_at_least(length + overhead),
                           int(label.counter % block_header::ids)},
                          std::vector<uint8_t>(payload_at + payload.size()),
                          label.counter,
                          1};
    block.header.address = layout.plan().address(place.first, place.port);
    store_big_u24(block.bytes.data(), uint32_t(label.device));
    store_big_u16(&block.bytes[counter_at], uint16_t(label.counter));
    block.bytes[padding_at] = uint8_t(block.header.size - length - overhead);
    std::copy(payload.begin(), payload.end(), block.bytes.begin() + payload_at);
    block.close();
    return block;
}

std::optional<message_view> read_message(const slot_layout& layout, allocation found,
                                         const uint8_t* bytes, int size)
{
    if (size <= overhead)
        return {};
    const message_view view{{int(load_big_u24(bytes)), load_big_u16(bytes + counter_at)},
                            bytes + payload_at,
                            size - overhead - bytes[padding_at]};
    if (view.length < 1 || view.length > link::max_packet_bytes ||
        view.label.place(layout) != found)
        return {};
    return view;
}

} // namespace gr::pofdma::dsp
