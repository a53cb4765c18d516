// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/simd.h"
#include "ldpc_soft_buffer.h"

namespace gr::pofdma::dsp {

/// The steps of layered decoding on one code block, Lanes checks at a time. A layer is a
/// row of the base graph, and a belief is a core bit's log-likelihood ratio so far.
template <int Lanes>
class ldpc_layers
{
public:
    static constexpr int unit = ldpc_soft_buffer::unit;
    /// No column has over 30 checks, so no belief overflows.
    static constexpr int16_t max_message = 30 * unit;

    /// `word` has the channel's ratios of `rows` rows' columns, with the punctured bits
    /// and the fillers. The other two arrays are room to work in.
    ldpc_layers(const ldpc_code& code, const ldpc_matrix& matrix, const int16_t* word,
                int16_t* beliefs, int16_t* messages)
        : d_matrix(matrix),
          d_z(code.lifting),
          d_info_columns(code.graph->info_columns),
          d_used_columns(ceil_div(code.info_bits, d_z)),
          d_word(word),
          d_beliefs(beliefs),
          d_messages(messages)
    {
    }

    /// Starts from the channel's ratios.
    void load()
    {
        for (int column = 0; column < d_info_columns + ldpc_graph::core_rows; ++column) {
            d_windows[column] = 0;
            for (int i = 0; i < d_z; i += Lanes)
                simd::store(origin(column) + i, at(d_word + column * d_z + i));
        }
    }

    /// Whether any of the row's own parity bits came.
    bool received(int row) const
    {
        values seen{};
        for (int i = 0; i < d_z; i += Lanes)
            seen |= at(own_parity(row) + i) & inside(i);
        return any(seen);
    }

    /// Gives a column of zeros the signs that satisfy the row.
    void solve(int row, int column)
    {
        int16_t* bits[ldpc_graph::max_degree];
        const int degree = align(row, bits);
        int16_t* const unknown = origin(column) + d_windows[column];
        for (int i = 0; i < d_z; i += Lanes)
            simd::store(unknown + i, (parity(bits, degree, i) >> 15) | 1);
    }

    /// Whether the signs satisfy the row, wherever its own parity bit came.
    bool satisfied(int row)
    {
        int16_t* bits[ldpc_graph::max_degree];
        const int degree = align(row, bits);
        values failed{};
        for (int i = 0; i < d_z; i += Lanes) {
            values sum = parity(bits, degree, i);
            if (row >= ldpc_graph::core_rows) {
                const values own = at(own_parity(row) + i);
                sum = (sum ^ own) & (own | -own);
            }
            failed |= sum & inside(i);
        }
        return !any(failed >> 15);
    }

    /// Whether every belief in the columns from `first` up to `last` is at least that
    /// strong.
    bool sure(int first, int last, int16_t least) const
    {
        values weak{};
        for (int column = first; column < last; ++column)
            for (int i = 0; i < d_z; i += Lanes)
                weak |=
                    (abs(at(origin(column) + d_windows[column] + i)) - least) & inside(i);
        return !any(weak >> 15);
    }

    /// Passes messages through each of the rows. In the first iteration there are no old
    /// ones.
    template <bool First>
    void iterate(const uint8_t* rows, int count)
    {
        int16_t* messages = d_messages;
        for (int n = 0; n < count; ++n) {
            int16_t* bits[ldpc_graph::max_degree];
            const int degree = align(rows[n], bits);
            const int16_t* const own =
                rows[n] < ldpc_graph::core_rows ? nullptr : own_parity(rows[n]);
            for (int i = 0, z = d_z; i < z; i += Lanes, messages += degree * Lanes)
                update<First>(bits, degree, own, i, messages);
        }
    }

    /// Writes the information bits, one to a byte, and up to Lanes bytes more.
    void decide(uint8_t* bits)
    {
        for (int column = 0; column < d_used_columns; ++column) {
            const int16_t* const beliefs = slide(column, 0);
            for (int i = 0, z = d_z; i < z; i += Lanes)
                simd::store(bits + column * z + i,
                            __builtin_convertvector(
                                simd::vec<uint16_t, Lanes>(at(beliefs + i)) >> 15,
                                simd::vec<uint8_t, Lanes>));
        }
    }

private:
    using values = simd::vec<int16_t, Lanes>;

    static values at(const int16_t* from) { return simd::load<values>(from); }
    static values min(values a, values b) { return a < b ? a : b; }
    static values max(values a, values b) { return a > b ? a : b; }
    static values abs(values a) { return a < 0 ? -a : a; }
    static bool any(values a)
    {
        const auto words = simd::vec<uint64_t, Lanes / 4>(a);
        uint64_t all = 0;
        for (int i = 0; i < Lanes / 4; ++i)
            all |= words[i];
        return all != 0;
    }

    /// All ones in the lanes from i on that are within a column.
    values inside(int i) const
    {
        static constexpr int16_t lanes[] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10,
                                            11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21,
                                            22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
        return (at(lanes) - int16_t(d_z - i)) >> 15;
    }

    const int16_t* own_parity(int row) const
    {
        return d_word + (d_info_columns + row) * d_z;
    }
    int16_t* origin(int column) const
    {
        return d_beliefs + column * (2 * d_z + 2 * Lanes) + Lanes;
    }

    /// A column is a window of Z beliefs on their periodic repetition. Moving it to start
    /// at `shift` copies a third of it on average, and a row then works in place.
    /// Whatever lies outside the window may be overwritten.
    int16_t* slide(int column, int shift)
    {
        int16_t* const bits = origin(column);
        const int z = d_z, old = std::exchange(d_windows[column], shift);
        for (int i = old; i < shift; i += Lanes)
            simd::store(bits + i + z, at(bits + i));
        for (int i = old; i > shift; i -= Lanes)
            simd::store(bits + i - Lanes, at(bits + i - Lanes + z));
        return bits + shift;
    }

    /// Lines up the row's columns, but for those of fillers alone, and returns how many.
    int align(int row, int16_t** bits)
    {
        int degree = 0;
        for (const auto edge : d_matrix[row])
            if (edge.column < d_used_columns || edge.column >= d_info_columns)
                bits[degree++] = slide(edge.column, edge.shift);
        return degree;
    }

    /// In the sign bits.
    static values parity(int16_t* const* bits, int degree, int i)
    {
        values sum{};
        for (int k = 0; k < degree; ++k)
            sum ^= at(bits[k] + i);
        return sum;
    }

    /// The strength of the sum of two bits of strengths a <= b, which is
    /// a - g(b - a) + g(b + a) with g(x) = ln(1 + exp(-x)). Here g is (3.25 - x)^2 / 16
    /// up to 3.25, and 0 beyond.
    static values box_plus(values a, values b)
    {
        static_assert(16 * unit == 1 << 9);
        const values rest = int16_t(13 * unit / 4) - b;
        const values near = max(rest + a, values{}), far = max(rest - a, values{});
        return a - ((near * near - far * far) >> 9);
    }

    /// Min-sum would answer each bit with the weakest of the others. This combines the
    /// three weakest, which are nearly all that belief propagation's answer depends on.
    template <bool First>
    static void update(int16_t* const* bits, int degree, const int16_t* own, int i,
                       int16_t* messages)
    {
        values inputs[ldpc_graph::max_degree];
        values weakest = values{} + max_message, second = weakest, third = weakest,
               signs{};
        if (own) {
            signs = at(own + i);
            weakest = min(weakest, abs(signs));
        }
        for (int k = 0; k < degree; ++k) {
            values input = at(bits[k] + i);
            if (!First)
                input -= at(messages + k * Lanes);
            inputs[k] = input;
            signs ^= input;
            const values strength = abs(input);
            third = min(third, max(second, strength));
            second = min(second, max(weakest, strength));
            weakest = min(weakest, strength);
        }
        const values to_weakest = box_plus(second, third);
        const values to_second = box_plus(weakest, third);
        const values to_others = box_plus(to_second, second);
        for (int k = 0; k < degree; ++k) {
            const values input = inputs[k], negative = (input ^ signs) >> 15;
            const values strength = abs(input) == weakest  ? to_weakest
                                    : abs(input) == second ? to_second
                                                           : to_others;
            const values message = (strength ^ negative) - negative;
            simd::store(messages + k * Lanes, message);
            simd::store(bits[k] + i, input + message);
        }
    }

    const ldpc_matrix& d_matrix;
    const int d_z, d_info_columns, d_used_columns;
    const int16_t* const d_word;
    int16_t *const d_beliefs, *const d_messages;
    int d_windows[ldpc_graph::max_core_columns];
};

} // namespace gr::pofdma::dsp
