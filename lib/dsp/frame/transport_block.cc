// SPDX-License-Identifier: GPL-3.0-or-later
#include "transport_block.h"

#include <boost/endian/conversion.hpp>

namespace gr::pofdma::dsp {
namespace {

using namespace boost::endian;

constexpr int last_flag = 0x8000;

} // namespace

void transport_block::append(const std::vector<uint8_t>& payload, bool last)
{
    const size_t at = packets++ == 0 ? label_bytes : bytes.size();
    bytes.resize(at + length_bytes);
    store_big_u32(bytes.data(), seq & packet_label::seq_mask);
    store_big_u16(&bytes[at], uint16_t(payload.size() | (last ? last_flag : 0)));
    bytes.insert(bytes.end(), payload.begin(), payload.end());
}

int transport_block::size_with(size_t payload_bytes) const
{
    return size_for(int(payload_bytes)) + std::max(int(bytes.size()) - label_bytes, 0);
}

void transport_block::close()
{
    header.size = block_header::size_at_least(int(bytes.size()) + checksum_bytes);
    bytes.resize(header.size);
    const int covered = header.size - checksum_bytes;
    store_big_u32(&bytes[covered],
                  packet_checksum(header.address, bytes.data(), covered));
}

bool block_is_intact(int address, const uint8_t* bytes, int size)
{
    const int covered = size - checksum_bytes;
    return load_big_u32(bytes + covered) == packet_checksum(address, bytes, covered);
}

void list_packets(const uint8_t* bytes, int size, std::vector<packet_view>& packets)
{
    packets.clear();
    const int end = size - checksum_bytes;
    uint32_t seq = load_big_u32(bytes);
    for (int at = label_bytes; end - at > transport_block::length_bytes;) {
        const int word = load_big_u16(bytes + at), length = word & ~last_flag;
        at += transport_block::length_bytes;
        if (length == 0 || length > std::min(end - at, link::max_packet_bytes))
            return;
        packets.push_back(
            {{seq++ & packet_label::seq_mask, word >= last_flag}, bytes + at, length});
        at += length;
    }
}

packet_view guess_packet(const uint8_t* bytes, int size)
{
    return {{load_big_u32(bytes) & packet_label::seq_mask, false},
            bytes + label_bytes + transport_block::length_bytes,
            std::min(size - transport_block::size_for(0), link::max_packet_bytes)};
}

} // namespace gr::pofdma::dsp
