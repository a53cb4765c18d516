// SPDX-License-Identifier: GPL-3.0-or-later
// The slot header and the sealed packet, on arbitrary bytes.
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
        if (header->version == link::format_version)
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
    const bool ok = dsp::unseal(user, header, opened.data(), label);
    dsp::seal(user, header, label, &opened[dsp::label_bytes], sealed.data());
    REQUIRE(ok == (sealed == arbitrary));

    sealed[damaged] ^= damage;
    REQUIRE(dsp::unseal(user, header, sealed.data(), label) == (damage == 0));
}

} // namespace
} // namespace fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size)
{
    fuzz::choices choose(data, size);
    fuzz::check_header(choose);
    fuzz::check_packet(choose);
    return 0;
}
