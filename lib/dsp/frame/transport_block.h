// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_header.h"
#include "packet_format.h"

namespace gr::pofdma::dsp {

/// What a user codes and sends as one. In frame version 2 that is one or more packets
/// with consecutive numbers, each behind its length, and a CRC-32; see docs/frame.md. In
/// version 1 it is one sealed packet, and the header's size is that of its payload.
struct transport_block {
    static constexpr int length_bytes = 2;
    static constexpr int size_for(int payload_bytes, int packets = 1)
    {
        return label_bytes + packets * length_bytes + payload_bytes + checksum_bytes;
    }

    block_header header;
    std::vector<uint8_t> bytes;
    /// Of the first packet.
    uint32_t seq = 0;
    int packets = 0;

    /// Version 2: adds the packet that has the next number.
    void append(const std::vector<uint8_t>& payload, bool last);
    /// The size that it would have with one more packet.
    int size_with(size_t payload_bytes) const;
    /// Pads it to a size that the header can name, and adds the CRC.
    void close();
};

/// A packet inside a block.
struct packet_view {
    packet_label label;
    const uint8_t* payload;
    int length;
};

/// Whether the CRC of a version 2 block holds.
bool block_is_intact(int address, const uint8_t* bytes, int size);
/// Lists its packets, up to the first whose length is 0 or does not fit.
void list_packets(const uint8_t* bytes, int size, std::vector<packet_view>& packets);
/// For a damaged block that lists none: a packet as long as the block has room for.
packet_view guess_packet(const uint8_t* bytes, int size);

} // namespace gr::pofdma::dsp
