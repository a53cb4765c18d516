// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_decoder.h"

#include "ldpc_gain.h"
#include "ldpc_layers.h"
#include "packed_bits.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

constexpr int max_lanes = cache_line_bytes;

/// Rounding costs next to nothing at this scale, which the checks' correction is tuned
/// to.
constexpr float steps_per_ratio = 6;
/// Under the strongest message, so that checks can overrule a bit that is sure and wrong.
constexpr int max_channel = 44;
constexpr int8_t known_zero = INT8_MAX;

/// Decoding ends once the beliefs have not grown for `patience` iterations, which costs
/// about 0.02 dB. Most blocks are done within the first few, so those are not watched.
constexpr int max_iterations = 50, patience = 10, unwatched = 5;
/// More in each round of a loop would gain under 0.1 dB.
constexpr int round_iterations = 15;

template <class T>
void grow(buffer<T>& array, size_t size)
{
    if (array.size() < size)
        array.resize(size);
}

void rescale(const int16_t* from, int count, float gain, int8_t* to)
{
    constexpr int fraction_bits = 9, half = 1 << (fraction_bits - 1);
    static_assert((max_channel + 1) << fraction_bits <= INT16_MAX);
    const auto factor = int16_t(gain * (1 << fraction_bits) + 0.5f);
    const auto high = int16_t((max_channel << fraction_bits) / factor),
               low = int16_t(-high);
    simd::run([=](auto) {
        for (int i = 0; i < count; ++i) {
            const int16_t limited = std::min(std::max(from[i], low), high);
            to[i] = int8_t(int16_t(limited * factor + half) >> fraction_bits);
        }
    });
}

/// One code block as it was received, and the room to decode it in.
struct code_block {
    const ldpc_code& code;
    const ldpc_matrix& matrix;
    const int16_t* sums;
    int count;
    int8_t *word, *beliefs, *messages;

    /// How many rows of the base graph the received bits reach.
    int rows() const
    {
        return std::max(ceil_div(count - code.sent_info_bits(), code.lifting),
                        ldpc_graph::core_rows);
    }

    /// Lays out the sums as a codeword, with that many steps of a belief to a ratio of 1.
    void lay_out(float steps) const
    {
        const auto convert = [=](const int16_t* from, int n, int8_t* to) {
            rescale(from, n, steps / ldpc_soft_buffer::unit, to);
            return to + n;
        };
        const int info = std::min(count, code.sent_info_bits());
        int8_t* const parity = word + code.first_parity_bit();
        std::fill_n(word, code.punctured_bits(), 0);
        std::fill(convert(sums, info, word + code.punctured_bits()),
                  word + code.info_bits, 0);
        std::fill(word + code.info_bits, parity, known_zero);
        std::fill(convert(sums + info, count - info, parity),
                  parity + rows() * code.lifting, 0);
    }

    template <int Lanes>
    ldpc_layers<Lanes> layers(simd::width<Lanes>) const
    {
        return {code, matrix, word, beliefs, messages};
    }
};

/// Writes the bits if the signs, as they came, are a codeword.
bool read_if_clean(const code_block& block, uint8_t* bits)
{
    block.lay_out(ldpc_soft_buffer::unit);
    return simd::run([&](auto width) __attribute__((always_inline)) {
        auto layers = block.layers(width);
        if (!layers.load_if_clean(block.rows()))
            return false;
        layers.decide(bits);
        return true;
    });
}

/// Writes the best guess, counts the iterations, and returns whether it converged.
bool propagate(const code_block& block, float gain, uint8_t* bits, int& iterations,
               int8_t* extrinsic = nullptr)
{
    block.lay_out(gain * steps_per_ratio);
    const int most = extrinsic ? round_iterations : max_iterations;
    return simd::run([&](auto width) __attribute__((always_inline)) {
        auto layers = block.layers(width);
        layers.load();
        // The short rows at the end tell the most about the punctured bits. To begin with
        // them saves one iteration in five.
        uint8_t rows[ldpc_graph::max_rows];
        int used = 0;
        for (int row = block.rows() - 1; row >= 0; --row)
            if (row < ldpc_graph::core_rows || layers.received(row))
                rows[used++] = uint8_t(row);

        bool converged = false;
        for (int n = 0, best = 0, last = patience + unwatched; n < last && !converged;
             ++n) {
            if (n == 0)
                layers.template iterate<true>(rows, used);
            else
                layers.template iterate<false>(rows, used);
            ++iterations;
            converged = layers.converged();
            if (!converged && n >= unwatched)
                if (const int now = layers.confidence(); now > best + best / 64) {
                    best = now;
                    last = std::min(n + 1 + patience, most);
                }
        }
        layers.decide(bits);
        if (extrinsic)
            layers.extrinsic(rows, used, extrinsic);
        return converged;
    });
}

bool decode_block(const code_block& block, uint8_t* bits, int& iterations)
{
    if (read_if_clean(block, bits))
        return true;
    const float gain = ldpc_gain(block.sums, block.count, block.code.info_bits);
    if (propagate(block, gain, bits, iterations))
        return true;
    // A short block, or one with runs erased, needs more information than the gain
    // assumes. Its ratios may have been right after all.
    return gain < 0.85f && propagate(block, std::min(2 * gain, 1.0f), bits, iterations);
}

/// Leaves the extrinsic ratios in `out`, at the places of the block's sums.
bool decode_softly(const code_block& block, uint8_t* bits, int& iterations, int8_t* word,
                   int16_t* out, int stride)
{
    const ldpc_code& code = block.code;
    const float gain = ldpc_gain(block.sums, block.count, code.info_bits);
    std::fill_n(word, code.first_parity_bit() + block.rows() * code.lifting, 0);
    const bool converged = propagate(block, gain, bits, iterations, word);
    const int info = std::min(block.count, code.sent_info_bits());
    const auto convert = [=](const int8_t* from, int first, int end) {
        simd::run([=](auto) {
#pragma GCC ivdep
            for (int i = first; i < end; ++i)
                out[i * stride] =
                    int16_t(int16_t(from[i - first] * ldpc_soft_buffer::unit) /
                            int16_t(steps_per_ratio));
        });
    };
    convert(word + code.punctured_bits(), 0, info);
    convert(word + code.first_parity_bit(), info, block.count);
    return converged;
}

} // namespace

bool ldpc_decoder::decode(const ldpc_soft_buffer& received, uint8_t* bytes,
                          int16_t* extrinsic)
{
    const ldpc_code& code = received.code();
    if (!code.graph)
        throw std::logic_error("the LDPC code has no transport block yet");
    const ldpc_graph& graph = *code.graph;
    const int z = code.lifting, blocks = code.blocks;
    d_matrix.lift(code);
    grow(d_word, graph.columns() * z + max_lanes);
    grow(d_extrinsic, extrinsic ? d_word.size() : 0);
    grow(d_beliefs, graph.core_columns() * 2 * (z + max_lanes));
    grow(d_messages, graph.row_starts[graph.rows] * ceil_div(z, max_lanes) * max_lanes);
    grow(d_bits, (blocks - 1) * code.share + code.first_parity_bit() + max_lanes);
    grow(d_block_sums, blocks > 1 ? code.buffer_bits() : 0);

    const int16_t* const sums = received.sums().data();
    const int count = int(received.sums().size()) / blocks;
    uint8_t* const bits = d_bits.data();
    bool converged = true;
    d_iterations = 0;
    for (int block = 0; block < blocks; ++block) {
        if (blocks > 1)
            for (int i = 0; i < count; ++i)
                d_block_sums[i] = sums[i * blocks + block];
        const int16_t* const own_sums = blocks > 1 ? d_block_sums.data() : sums;
        const code_block own{code,          d_matrix,         own_sums,         count,
                             d_word.data(), d_beliefs.data(), d_messages.data()};
        uint8_t* const own_bits = bits + block * code.share;
        converged &= extrinsic
                         ? decode_softly(own, own_bits, d_iterations, d_extrinsic.data(),
                                         extrinsic + block, blocks)
                         : decode_block(own, own_bits, d_iterations);
    }
    for (int i = 0, n = code.bytes; i < n; ++i)
        bytes[i] = pack_byte(bits + 8 * i);
    return converged;
}

} // namespace gr::pofdma::dsp
