// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_format.h"

#include <boost/crc.hpp>
#include <boost/endian/conversion.hpp>

#include <array>
#include <numeric>

namespace gr::pofdma::dsp {
namespace {

using namespace boost::endian;

constexpr int field_bytes = 3;

/// CRC-10, left-aligned in 16 bits. It starts from ones so that all zeros are no header.
uint16_t header_checksum(const slot_header::bytes& packed)
{
    return uint16_t(
        boost::crc<10, 0x233, 0x3ff, 0, false, false>(packed.data(), field_bytes) << 6);
}

/// What a byte adds to CRC-32's register, by the number of bytes that follow it.
constexpr auto crc_32_tables = [] {
    std::array<std::array<uint32_t, 256>, 8> tables{};
    for (uint32_t byte = 0; byte < 256; ++byte) {
        uint32_t crc = byte;
        for (auto& table : tables) {
            for (int bit = 0; bit < 8; ++bit)
                crc = crc >> 1 ^ (crc & 1) * 0xedb88320;
            table[byte] = crc;
        }
    }
    return tables;
}();

/// Eight bytes at a time, whose look-ups do not wait for each other.
uint32_t crc_32(uint32_t crc, const uint8_t* bytes, int n)
{
    for (; n >= 8; n -= 8, bytes += 8) {
        const uint64_t word = load_little_u64(bytes) ^ crc;
        crc = 0;
        for (int i = 0; i < 8; ++i)
            crc ^= crc_32_tables[7 - i][word >> 8 * i & 0xff];
    }
    for (int i = 0; i < n; ++i)
        crc = crc >> 8 ^ crc_32_tables[0][(crc ^ bytes[i]) & 0xff];
    return crc;
}

/// About 0.382 n: multiples of the golden section stay furthest from each other.
int golden_part(int n) { return ceil_div(int64_t(n) * 382, 1000); }

} // namespace

slot_header::bytes slot_header::pack() const
{
    bytes packed{};
    store_big_u24(packed.data(), version << 21 | first << 20 | int(modulation) << 18 |
                                     int(rate) << 16 | length << 4 | id);
    store_big_u16(&packed[field_bytes], header_checksum(packed));
    return packed;
}

void slot_header::modulate(int user, cfloat* out) const
{
    uint8_t coded[symbols];
    encode(pack().data(), bits, code_rate::half, coded);
    scrambler(user, scrambler::header_stream).flip(coded, symbols);
    dsp::modulate(modulation::pi2bpsk, coded, out, symbols);
}

std::optional<slot_header> slot_header::unpack(const bytes& packed)
{
    if ((load_big_u16(&packed[field_bytes]) & 0xffc0) != header_checksum(packed))
        return {};
    const int fields = int(load_big_u24(packed.data()));
    const slot_header header{fields >> 21,
                             bool(fields >> 20 & 1),
                             dsp::modulation(fields >> 18 & 3),
                             code_rate(fields >> 16 & 3),
                             fields >> 4 & 0xfff,
                             fields & 15};
    if (header.version == slot_header::known_version && header.rate > code_rate::uncoded)
        return {};
    return header;
}

bool slot_header::continues(const slot_header& start) const
{
    return !first && id == start.id && length == start.length &&
           modulation == start.modulation && rate == start.rate;
}

uint32_t packet_checksum(int address, const uint8_t* bytes, int n)
{
    uint8_t sender[4];
    store_big_u32(sender, uint32_t(address));
    const int skipped = address < link::max_users ? 2 : 0;
    return ~crc_32(crc_32(~0u, sender + skipped, int(sizeof sender) - skipped), bytes, n);
}

void scramble(int user, int id, int length, uint8_t* sealed)
{
    scrambler(user, id).flip_packed(sealed, sealed_bytes(length));
}

void seal(int user, int id, packet_label label, const uint8_t* payload, int length,
          uint8_t* sealed)
{
    store_big_u32(sealed,
                  uint32_t(label.last) << 31 | (label.seq & packet_label::seq_mask));
    std::copy_n(payload, length, sealed + label_bytes);
    store_big_u32(sealed + label_bytes + length,
                  packet_checksum(user, sealed, label_bytes + length));
    scramble(user, id, length, sealed);
}

bool unseal(int user, int id, int length, uint8_t* sealed, packet_label& label)
{
    scramble(user, id, length, sealed);
    const uint32_t word = load_big_u32(sealed);
    label = {word & packet_label::seq_mask, bool(word >> 31)};
    return load_big_u32(sealed + label_bytes + length) ==
           packet_checksum(user, sealed, label_bytes + length);
}

interleaver::interleaver(const slot_layout& layout)
    : d_symbols(layout.data_symbols()), d_step(golden_part(d_symbols))
{
    const int tones = layout.wf().symbols_per_user();
    int tone_step = golden_part(tones);
    while (std::gcd(tone_step, tones) != 1)
        ++tone_step;
    while (std::gcd(d_step, d_symbols) != 1 || (d_step - tone_step) % tones != 0)
        ++d_step;
}

const std::vector<int>& interleaver::places(modulation m)
{
    const int bits = bits_per_symbol(m);
    std::vector<int>& table = d_places[bits - 1];
    table.reserve(d_symbols * bits);
    for (int j = int(table.size()); j < d_symbols * bits; ++j)
        table.push_back((j % d_symbols + j / d_symbols) % bits * d_symbols +
                        wrap(int64_t(j) * d_step, d_symbols));
    return table;
}

} // namespace gr::pofdma::dsp
