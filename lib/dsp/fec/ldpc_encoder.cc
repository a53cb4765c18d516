// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_encoder.h"

#include "dsp/base/simd.h"
#include "packed_bits.h"

#include <boost/crc.hpp>

namespace gr::pofdma::dsp {
namespace {

/// Room for a whole vector to run over the end of an array.
constexpr int slack = cache_line_bytes;

/// Appends CRC-24B.
void append_crc(uint8_t* bits, int count)
{
    boost::crc_optimal<ldpc_code::block_crc_bits, 0x800063> crc;
    // Zeros in front change nothing, and make whole bytes.
    uint8_t head = 0;
    for (int i = 0; i < count % 8; ++i)
        head = uint8_t(head << 1 | bits[i]);
    crc.process_byte(head);
    for (int i = count % 8; i < count; i += 8)
        crc.process_byte(pack_byte(bits + i));
    for (int i = 0; i < ldpc_code::block_crc_bits; ++i)
        bits[count + i] = crc.checksum() >> (ldpc_code::block_crc_bits - 1 - i) & 1;
}

} // namespace

void ldpc_encoder::encode(const uint8_t* bytes, int n_bytes, double rate)
{
    const ldpc_code code = d_code = ldpc_code(n_bytes, rate);
    d_matrix.lift(code);
    d_message.resize(code.blocks * code.share);
    uint8_t* const message = d_message.data();
    for (int i = 0; i < n_bytes; ++i)
        unpack_byte(bytes[i], message + 8 * i);
    std::fill(d_message.begin() + 8 * n_bytes, d_message.end(), 0);

    d_word.resize(code.graph->columns() * code.lifting + slack);
    d_circular_buffers.resize(code.blocks * code.buffer_bits());
    uint8_t *const word = d_word.data(), *const parity = word + code.first_parity_bit();
    uint8_t* out = d_circular_buffers.data();
    for (int block = 0; block < code.blocks; ++block) {
        std::copy_n(&d_message[block * code.share], code.share, word);
        if (code.blocks > 1)
            append_crc(word, code.share);
        std::fill(word + code.info_bits, parity, 0);
        add_parity(word);
        out = std::copy_n(word + code.punctured_bits(), code.sent_info_bits(), out);
        out = std::copy_n(parity, code.graph->rows * code.lifting, out);
    }
}

void ldpc_encoder::add_parity(uint8_t* word)
{
    const ldpc_graph& graph = *d_code.graph;
    const int z = d_code.lifting, stride = 2 * z + slack, info = graph.info_columns;
    d_columns.resize(graph.core_columns() * stride);
    uint8_t* const columns = d_columns.data();
    const ldpc_matrix& matrix = d_matrix;

    simd::run([=, &graph, &matrix](auto width) {
        constexpr int lanes = width;
        using bits = simd::vec<uint8_t, lanes>;
        // Each column is held twice in a row, so that a cyclic shift is an offset.
        const auto hold = [=](int column, const uint8_t* from) {
            for (int copy : {0, z})
                for (int i = 0; i < z; i += lanes)
                    simd::store(columns + column * stride + copy + i,
                                simd::load<bits>(from + i));
        };
        // The sum of some edges, as far as they are in the columns before `column`.
        const auto sum_into = [=](int column, ldpc_matrix::row edges) {
            for (int i = 0; i < z; i += lanes) {
                bits sum{};
                for (const auto edge : edges)
                    if (edge.column < column)
                        sum ^= simd::load<bits>(columns + edge.column * stride +
                                                edge.shift + i);
                simd::store(word + column * z + i, sum);
            }
        };
        for (int column = 0; column < info; ++column)
            hold(column, word + column * z);

        // In the sum of the core rows, all parity cancels but one shift of its first
        // column.
        const ldpc_matrix::row core{matrix[0].first,
                                    matrix[ldpc_graph::core_rows - 1].last};
        int shift = 0;
        for (const auto edge : core)
            shift ^= edge.column == info ? edge.shift : 0;
        sum_into(info, core);
        hold(info, word + info * z);
        std::copy_n(columns + info * stride + z - shift, z, word + info * z);
        hold(info, word + info * z);

        for (int row = 0; row < ldpc_graph::core_rows - 1; ++row) {
            sum_into(info + row + 1, matrix[row]);
            hold(info + row + 1, word + (info + row + 1) * z);
        }
        for (int row = ldpc_graph::core_rows; row < graph.rows; ++row)
            sum_into(info + row, matrix[row]);
    });
}

void ldpc_encoder::read(int rv, int64_t first, int count, uint8_t* bits) const
{
    const int start = d_code.position(rv, first);
    const int blocks = d_code.blocks, length = d_code.buffer_bits();
    for (int j = 0; j < std::min(blocks, count); ++j) {
        const uint8_t* const from = &d_circular_buffers[(start + j) % blocks * length];
        const int wanted = ceil_div(count - j, blocks);
        for (int done = 0, at = (start + j) / blocks % length; done < wanted; at = 0) {
            const int run = std::min(wanted - done, length - at);
            if (blocks == 1)
                std::copy_n(from + at, run, bits + done);
            else
                for (int i = 0; i < run; ++i)
                    bits[(done + i) * blocks + j] = from[at + i];
            done += run;
        }
    }
}

} // namespace gr::pofdma::dsp
