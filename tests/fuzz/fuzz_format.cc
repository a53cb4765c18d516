// SPDX-License-Identifier: GPL-3.0-or-later
// The headers, the sealed packet and the transport block, on arbitrary bytes.
#include "choices.h"

namespace fuzz {
namespace {

void check_header(choices& choose)
{
    dsp::slot_header::bytes packed{choose.byte(), choose.byte(), choose.byte()};
    int accepted = 0;
    for (int checksum = 0; checksum < 1024; ++checksum) {
        packed[3] = uint8_t(checksum >> 2);
        packed[4] = uint8_t(checksum << 6);
        const auto header = dsp::slot_header::unpack(packed);
        if (!header)
            continue;
        ++accepted;
        REQUIRE(header->pack() == packed);
        REQUIRE(header->length <= link::max_packet_bytes);
        if (header->version == dsp::slot_header::known_version)
            REQUIRE(dsp::packet_bits(header->length, header->rate) > 8 * header->length);
    }
    REQUIRE(accepted <= 1);
}

void check_packet(choices& choose)
{
    const int user = choose.below(link::max_users);
    dsp::slot_header header;
    header.id = choose.below(dsp::slot_header::ids);
    header.length = choose.below(link::max_packet_bytes + 1);
    const int size = dsp::sealed_bytes(header.length);
    const int damaged = choose.below(size), damage = choose.byte();
    bytes arbitrary(size), sealed(size);
    std::generate(arbitrary.begin(), arbitrary.end(), [&] { return choose.byte(); });

    // Sealing what was read gives the input back if, and only if, it was accepted.
    dsp::packet_label label;
    bytes opened = arbitrary;
    const bool ok = dsp::unseal(user, header.id, header.length, opened.data(), label);
    dsp::seal(user, header.id, label, &opened[dsp::label_bytes], header.length,
              sealed.data());
    REQUIRE(ok == (sealed == arbitrary));

    sealed[damaged] ^= damage;
    REQUIRE(dsp::unseal(user, header.id, header.length, sealed.data(), label) ==
            (damage == 0));
}

void check_block_header(choices& choose)
{
    const int users = 1 + choose.below(link::max_users),
              bits = dsp::block_header::bits(users);
    uint64_t fields = 0;
    for (int i = 0; i < 5; ++i)
        fields = fields << 8 | choose.byte();
    int accepted = 0;
    for (uint64_t checksum = 0; checksum < 4096; ++checksum) {
        const uint64_t word = (fields << 12 | checksum) << (48 - bits);
        dsp::block_header::bytes packed;
        for (int i = 0; i < 6; ++i)
            packed[i] = uint8_t(word >> (40 - 8 * i));
        const auto header = dsp::block_header::unpack(packed, users);
        if (!header)
            continue;
        ++accepted;
        REQUIRE(header->user >= link::max_users || header->pack(users) == packed);
        if (header->is_known(waveform("ofdma", users, users, 0)))
            REQUIRE(header->user < users && header->needed_bits() >= 8 * header->size &&
                    header->size == dsp::block_header::size_at_least(header->size));
    }
    REQUIRE(accepted == 1);
}

/// The packets listed lie within the block, and make the same bytes again.
void check_block(choices& choose)
{
    bytes arbitrary(dsp::transport_block::size_for(1 + choose.below(300)));
    const int size = int(arbitrary.size());
    // Mostly small, so that lengths fit.
    std::generate(arbitrary.begin(), arbitrary.end(),
                  [&] { return choose.below(2) ? choose.byte() & 0x8f : 0; });
    std::vector<dsp::packet_view> packets;
    dsp::list_packets(arbitrary.data(), size, packets);
    dsp::transport_block again;
    for (const dsp::packet_view& packet : packets) {
        again.seq = packets[0].label.seq;
        again.append({packet.payload, packet.payload + packet.length}, packet.label.last);
    }
    REQUIRE(int(again.bytes.size()) <= size - dsp::checksum_bytes);
    REQUIRE(packets.empty() || std::equal(again.bytes.begin() + 1, again.bytes.end(),
                                          arbitrary.begin() + 1));
    const dsp::packet_view guess = dsp::guess_packet(arbitrary.data(), size);
    REQUIRE(guess.length > 0 && guess.payload + guess.length < arbitrary.data() + size);
}

/// A block is intact for its own user, layer and cell, and for no other.
void check_address(choices& choose)
{
    const auto any_address = [&] {
        const int cell = choose.below(2) * choose.below(link::max_cell_id + 1);
        const dsp::port_plan plan{link::max_layers, {cell}};
        const int layer = choose.below(link::max_layers);
        return plan.address(choose.below(link::max_users), layer);
    };
    dsp::transport_block block;
    const int own = block.header.address = any_address(), other = any_address();
    bytes payload(1 + choose.below(40));
    std::generate(payload.begin(), payload.end(), [&] { return choose.byte(); });
    block.append(payload, choose.below(2));
    block.close();
    const int size = int(block.bytes.size());
    REQUIRE(dsp::block_is_intact(own, block.bytes.data(), size));
    REQUIRE(dsp::block_is_intact(other, block.bytes.data(), size) == (other == own));
}

} // namespace
} // namespace fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size)
{
    fuzz::choices choose(data, size);
    fuzz::check_header(choose);
    fuzz::check_packet(choose);
    fuzz::choices afresh(data, size);
    fuzz::check_block_header(afresh);
    fuzz::check_block(afresh);
    fuzz::choices anew(data, size);
    fuzz::check_address(anew);
    return 0;
}
