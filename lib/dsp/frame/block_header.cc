// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_header.h"

#include "dsp/fec/convolutional.h"
#include "scrambler.h"
#include "transport_block.h"

#include <boost/crc.hpp>

namespace gr::pofdma::dsp {
namespace {

constexpr int mantissa_bits = 6, fixed_bits = 26, crc_bits = 12;
constexpr int all_bits = 8 * sizeof(block_header::bytes);
/// Prime, and so coprime to every codeword's length. It keeps neighbours 13 or more
/// apart.
constexpr int interleaver_step = 37;

/// Even, so that the codeword is a whole number of pairs of QPSK symbols.
int user_bits(int n_users)
{
    int bits = 4;
    while (1 << bits < n_users)
        bits += 2;
    return bits;
}

/// How many low bits of a size must be zeros.
int spare_bits(int size)
{
    int bits = 0;
    while (size >> bits >= 2 << mantissa_bits)
        ++bits;
    return bits;
}

int size_of(int code)
{
    const int shift = std::max((code >> mantissa_bits) - 1, 0);
    return (code - (shift << mantissa_bits)) << shift;
}

int code_of(int size)
{
    const int shift = spare_bits(size);
    return (shift << mantissa_bits) + (size >> shift);
}

/// It starts from ones so that all zeros are no header.
uint64_t checksum(uint64_t fields, int bits)
{
    constexpr uint64_t polynomial = 0x80f, mask = (1 << crc_bits) - 1;
    // Starting from ones is the same as inverting the first bits. Zeros in front then
    // change nothing, and make whole bytes.
    fields ^= mask << (bits - crc_bits);
    boost::crc_optimal<crc_bits, polynomial> crc;
    for (int byte = (bits - 1) / 8; byte >= 0; --byte)
        crc.process_byte(uint8_t(fields >> 8 * byte));
    return crc.checksum();
}

} // namespace

int block_header::size_at_most(int size) { return size_of(code_of(size)); }

int block_header::size_at_least(int size)
{
    return size_at_most(size + (1 << spare_bits(size)) - 1);
}

int block_header::bits(int n_users) { return fixed_bits + user_bits(n_users) + crc_bits; }

int block_header::coded_bits(int n_users)
{
    return coded_length(bits(n_users), code_rate::half);
}

block_header::bytes block_header::pack(int n_users) const
{
    uint64_t word = 0;
    const auto put = [&](uint64_t value, int width) { word = word << width | value; };
    put(int(coding.precoder), 2);
    put(int(coding.modulation), 2);
    put(int(coding.rate), 3);
    put(code_of(size), 10);
    put(id, 5);
    put(rv, 2);
    put(part, 2);
    put(address % link::max_users, user_bits(n_users));
    put(checksum(word, bits(n_users) - crc_bits), crc_bits);
    put(0, all_bits - bits(n_users));

    bytes packed;
    for (size_t i = 0; i < packed.size(); ++i)
        packed[i] = uint8_t(word >> (all_bits - 8 - 8 * i));
    return packed;
}

std::optional<block_header> block_header::unpack(const bytes& packed, int n_users)
{
    uint64_t word = 0;
    for (const uint8_t byte : packed)
        word = word << 8 | byte;
    const auto take = [&](int width) {
        const int value = int(word & ((1u << width) - 1));
        word >>= width;
        return value;
    };
    take(all_bits - bits(n_users));
    if (const uint64_t crc = take(crc_bits);
        crc != checksum(word, bits(n_users) - crc_bits))
        return {};
    block_header header;
    header.address = header.user = take(user_bits(n_users));
    header.part = take(2);
    header.rv = take(2);
    header.id = take(5);
    header.size = size_of(take(10));
    header.coding.rate = code_rate(take(3));
    header.coding.modulation = modulation(take(2));
    header.coding.precoder = precoding(take(2));
    return header;
}

bool block_header::is_known(const waveform& wf) const
{
    return user < wf.n_users() && has_variant(wf, coding.precoder) &&
           coding.rate != code_rate::uncoded && coding.rate <= code_rate::five_sixths &&
           (size == 0 || (size >= transport_block::size_for(1) && size <= max_size));
}

void block_header::spread(int n_users, int comb, uint8_t* out, int count) const
{
    const int length = coded_bits(n_users);
    uint8_t coded[2 * (all_bits + tail_bits)];
    encode(pack(n_users).data(), bits(n_users), code_rate::half, coded);
    for (int k = 0; k < count; ++k)
        out[k] = coded[k * interleaver_step % length];
    scrambler(comb, scrambler::header_stream).flip(out, count);
}

void block_header::gather(int n_users, int comb, float* ratios, int count, float* sums)
{
    const int length = coded_bits(n_users);
    scrambler(comb, scrambler::header_stream).flip(ratios, count);
    std::fill_n(sums, length, 0.0f);
    // Four at a time, since each place waits for the one before. They are unsigned, so
    // that the lesser is the one within the length.
    unsigned bits[4];
    for (int i = 0; i < 4; ++i)
        bits[i] = i * interleaver_step % length;
    const unsigned step = 4 * interleaver_step % length;
    for (int k = 0; k < count; k += 4)
        for (int i = 0; i < 4; ++i) {
            sums[bits[i]] += ratios[k + i];
            bits[i] = std::min(bits[i] + step, bits[i] + step - length);
        }
}

int block_header::needed_bits() const
{
    const fraction rate = fraction_of(coding.rate);
    return ceil_div(8 * size * rate.denominator, rate.numerator);
}

bool block_header::continues(const block_header& earlier) const
{
    return part > 0 && id == earlier.id && rv == earlier.rv && size == earlier.size &&
           coding == earlier.coding;
}

} // namespace gr::pofdma::dsp
