// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_decoder.h"

#include "ldpc_layers.h"
#include "packed_bits.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

constexpr int unit = ldpc_soft_buffer::unit;
constexpr int max_lanes = cache_line_bytes / sizeof(int16_t);
constexpr int max_iterations = 30;
constexpr int16_t max_channel = 16 * unit, known_zero = 64 * unit;

template <class T>
void grow(buffer<T>& array, size_t size)
{
    if (array.size() < size)
        array.resize(size);
}

/// Whether the signs as they came are a codeword. Finds the punctured bits on the way.
template <class Layers>
bool is_clean(Layers& layers, const ldpc_graph& graph, int rows)
{
    // In both graphs, row 1 has only the first punctured column.
    layers.solve(1, 0);
    layers.solve(0, 1);
    for (int row = 2; row < rows; ++row)
        if (!layers.satisfied(row))
            return false;
    return layers.sure(0, graph.core_columns(), 1);
}

template <class Layers>
bool has_converged(Layers& layers, const ldpc_graph& graph)
{
    for (int row = 0; row < ldpc_graph::core_rows; ++row)
        if (!layers.satisfied(row))
            return false;
    return layers.sure(0, graph.info_columns, 1);
}

} // namespace

/// Lays out one code block's ratios as its codeword, and returns how many rows they
/// reach.
int ldpc_decoder::gather(const ldpc_soft_buffer& received, int block)
{
    const ldpc_code& code = received.code();
    const int z = code.lifting, step = code.blocks,
              size = int(received.sums().size()) / step;
    const int info = std::min(size, code.sent_info_bits()), parity = size - info;
    const int rows = std::max(ceil_div(parity, z), ldpc_graph::core_rows);
    const auto copy = [&, sums = received.sums().data()](int first, int count,
                                                         int16_t* to) {
        if (step == 1)
            return std::copy_n(sums + first, count, to);
        for (int i = 0; i < count; ++i)
            to[i] = sums[(first + i) * step + block];
        return to + count;
    };
    int16_t *const word = d_word.data(), *const parities = word + code.first_parity_bit();
    std::fill_n(word, code.punctured_bits(), 0);
    std::fill(copy(0, info, word + code.punctured_bits()), word + code.info_bits, 0);
    std::fill(word + code.info_bits, parities, known_zero);
    std::fill(copy(info, parity, parities), parities + rows * z, 0);
    return rows;
}

bool ldpc_decoder::decode(const ldpc_soft_buffer& received, uint8_t* bytes)
{
    const ldpc_code& code = received.code();
    if (!code.graph)
        throw std::logic_error("the LDPC code has no transport block yet");
    const ldpc_graph& graph = *code.graph;
    const int z = code.lifting;
    d_matrix.lift(code);
    grow(d_word, graph.columns() * z + max_lanes);
    grow(d_beliefs, graph.core_columns() * 2 * (z + max_lanes));
    grow(d_messages, graph.row_starts[graph.rows] * ceil_div(z, max_lanes) * max_lanes);
    grow(d_bits, (code.blocks - 1) * code.share + code.first_parity_bit() + max_lanes);

    bool all_converged = true;
    d_iterations = 0;
    for (int block = 0; block < code.blocks; ++block) {
        const int rows = gather(received, block);
        all_converged &= simd::run([&](auto width) {
            int16_t* const word = d_word.data();
            ldpc_layers<width / 2> layers(code, d_matrix, word, d_beliefs.data(),
                                          d_messages.data());
            layers.load();
            bool converged = is_clean(layers, graph, rows);
            if (!converged) {
                for (int i = 0, n = (graph.info_columns + rows) * z; i < n; ++i)
                    word[i] =
                        std::min(std::max(word[i], int16_t(-max_channel)), max_channel);
                std::fill(word + code.info_bits, word + code.first_parity_bit(),
                          known_zero);
                layers.load();
                uint8_t order[ldpc_graph::max_rows];
                int count = 0;
                for (int row = rows - 1; row >= 0; --row)
                    if (row < ldpc_graph::core_rows || layers.received(row))
                        order[count++] = uint8_t(row);
                for (int n = 0; n < max_iterations && !converged; ++n, ++d_iterations) {
                    if (n == 0)
                        layers.template iterate<true>(order, count);
                    else
                        layers.template iterate<false>(order, count);
                    converged = has_converged(layers, graph);
                }
            }
            layers.decide(&d_bits[block * code.share]);
            return converged;
        });
    }
    const uint8_t* const bits = d_bits.data();
    for (int i = 0, n = code.bytes; i < n; ++i)
        bytes[i] = pack_byte(bits + 8 * i);
    return all_converged;
}

} // namespace gr::pofdma::dsp
