// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ldpc_check_node.h"
#include "ldpc_code.h"

namespace gr::pofdma::dsp {

/// The steps of layered decoding on one code block, Lanes checks at a time. A layer is a
/// row of the base graph, and a belief is a core bit's log-likelihood ratio so far.
///
/// A column of beliefs is a window of Z bytes on their periodic repetition. Moving it to
/// start at an entry's shift copies a third of it on average, and the row then works in
/// place. Whatever lies outside the window may be overwritten, so no loop needs a tail.
///
/// The steps are always inlined, or Clang would compile some for the baseline.
template <int Lanes>
class ldpc_layers
{
public:
    /// `word` has the channel's ratios of the whole codeword, as far as rows are used.
    /// The other two arrays are room to work in.
    ldpc_layers(const ldpc_code& code, const ldpc_matrix& matrix, const int8_t* word,
                int8_t* beliefs, int8_t* messages)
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
    [[gnu::always_inline]] void load()
    {
        for (int column = 0; column < core_columns(); ++column) {
            d_windows[column] = 0;
            copy(d_word + column * d_z, origin(column), d_z);
        }
    }

    /// Whether the channel's signs satisfy all rows, wherever their own parity bits came.
    /// If so, the beliefs hold the codeword, with its punctured bits.
    [[gnu::always_inline]] bool load_if_clean(int rows)
    {
        // Held twice in a row, a column has every window at once.
        load();
        for (int column = 0; column < core_columns(); ++column)
            copy(d_word + column * d_z, origin(column) + d_z, d_z);
        // In both graphs, row 1 has only the first punctured column, and row 0 has both.
        solve(1, 0);
        solve(0, 1);
        for (int row = 2; row < rows; ++row) {
            ratios failed{};
            for (int i = 0; i < d_z; i += Lanes) {
                ratios sum = doubled_parity(row, i);
                if (row >= ldpc_graph::core_rows) {
                    const ratios own = at(own_parity(row) + i);
                    sum = (sum ^ own) & (own != 0);
                }
                failed |= sum & inside(i);
            }
            if (any(failed < 0))
                return false;
        }
        return decided(core_columns());
    }

    /// Whether any of the row's own parity bits came.
    [[gnu::always_inline]] bool received(int row) const
    {
        ratios seen{};
        for (int i = 0; i < d_z; i += Lanes)
            seen |= at(own_parity(row) + i) & inside(i);
        return any(seen);
    }

    /// Passes messages through each of the rows. In the first iteration there are no old
    /// ones.
    template <bool First>
    [[gnu::always_inline]] void iterate(const uint8_t* rows, int count)
    {
        int8_t* messages = d_messages;
        for (int n = 0; n < count; ++n) {
            int8_t* beliefs[ldpc_graph::max_degree];
            const int row = rows[n], degree = align(row, beliefs);
            const int8_t* own = row < ldpc_graph::core_rows ? nullptr : own_parity(row);
            messages = update<First>(beliefs, degree, own, messages);
        }
    }

    /// Whether the beliefs satisfy the core rows. Any core has parity bits for the rest.
    [[gnu::always_inline]] bool converged()
    {
        for (int row = ldpc_graph::core_rows - 1; row >= 0; --row) {
            int8_t* beliefs[ldpc_graph::max_degree];
            const int degree = align(row, beliefs);
            ratios failed{};
            for (int i = 0; i < d_z; i += Lanes) {
                ratios sum{};
                for (int k = 0; k < degree; ++k)
                    sum ^= at(beliefs[k] + i);
                failed |= sum & inside(i);
            }
            if (any(failed < 0))
                return false;
        }
        return decided(d_used_columns);
    }

    /// The sum of the information bits' strengths, which grows while decoding gets on.
    [[gnu::always_inline]] int confidence() const
    {
        using pairs = simd::vec<uint16_t, Lanes / 2>;
        int total = 0;
        for (int column = 0; column < d_used_columns; ++column) {
            pairs sums{};
            for (int i = 0; i < d_z; i += Lanes) {
                const auto both =
                    pairs(node::strength_of(at(window(column) + i) & inside(i)));
                sums += (both & 0xff) + (both >> 8);
            }
            for (int lane = 0; lane < Lanes / 2; ++lane)
                total += sums[lane];
        }
        return total;
    }

    /// After iterate() with these rows: writes what the checks say of each bit of the
    /// codeword, as far as rows are used, and up to Lanes zeros behind the core.
    [[gnu::always_inline]] void extrinsic(const uint8_t* rows, int count, int8_t* out)
    {
        for (int column = 0; column < core_columns(); ++column) {
            const int8_t* const beliefs = slide(column, 0);
            for (int i = 0, first = column * d_z; i < d_z; i += Lanes) {
                ratios rest = at(beliefs + i);
                simd::subtract(rest, at(d_word + first + i));
                simd::store(out + first + i, rest & inside(i));
            }
        }
        // The rows come in falling order, so each must leave the one above it whole.
        const int8_t* messages = d_messages;
        for (int n = 0; n < count && rows[n] >= ldpc_graph::core_rows; ++n) {
            int8_t* beliefs[ldpc_graph::max_degree];
            const int degree = align(rows[n], beliefs);
            int8_t* const to = out + (d_info_columns + rows[n]) * d_z;
            for (int i = 0; i < d_z; i += Lanes, messages += degree * Lanes)
                simd::store(to + i, inside(i) ? node::answer(beliefs, degree, i, messages)
                                              : at(to + i));
        }
    }

    /// Writes the information bits, one to a byte, and up to Lanes bytes more.
    [[gnu::always_inline]] void decide(uint8_t* bits)
    {
        for (int column = 0; column < d_used_columns; ++column) {
            const int8_t* const beliefs = slide(column, 0);
            for (int i = 0, z = d_z; i < z; i += Lanes)
                simd::store(bits + column * z + i, (at(beliefs + i) < 0) & 1);
        }
    }

private:
    using node = ldpc_check_node<Lanes>;
    using ratios = typename node::ratios;

    [[gnu::always_inline]] static ratios at(const int8_t* from)
    {
        return simd::load<ratios>(from);
    }
    [[gnu::always_inline]] static bool any(ratios a)
    {
        const auto words = simd::vec<uint64_t, Lanes / 8>(a);
        uint64_t all = 0;
        for (int i = 0; i < Lanes / 8; ++i)
            all |= words[i];
        return all != 0;
    }

    /// All ones in the lanes from i on that are within a column.
    [[gnu::always_inline]] ratios inside(int i) const
    {
        static constexpr std::array<int8_t, 2 * Lanes> step = [] {
            std::array<int8_t, 2 * Lanes> lanes{};
            for (int lane = 0; lane < Lanes; ++lane)
                lanes[lane] = -1;
            return lanes;
        }();
        return at(&step[std::max(Lanes + i - d_z, 0)]);
    }

    int core_columns() const { return d_info_columns + ldpc_graph::core_rows; }
    const int8_t* own_parity(int row) const
    {
        return d_word + (d_info_columns + row) * d_z;
    }
    int8_t* origin(int column) const
    {
        return d_beliefs + column * 2 * (d_z + Lanes) + Lanes;
    }
    int8_t* window(int column) const { return origin(column) + d_windows[column]; }

    [[gnu::always_inline]] static void copy(const int8_t* from, int8_t* to, int count)
    {
        for (int i = 0; i < count; i += Lanes)
            simd::store(to + i, at(from + i));
    }

    [[gnu::always_inline]] int8_t* slide(int column, int shift)
    {
        int8_t* const beliefs = origin(column);
        const int z = d_z, old = std::exchange(d_windows[column], shift);
        for (int i = old; i < shift; i += Lanes)
            simd::store(beliefs + i + z, at(beliefs + i));
        for (int i = old; i > shift; i -= Lanes)
            simd::store(beliefs + i - Lanes, at(beliefs + i - Lanes + z));
        return beliefs + shift;
    }

    /// Lines up the row's columns, but for those of fillers alone, and returns how many.
    [[gnu::always_inline]] int align(int row, int8_t** beliefs)
    {
        int degree = 0;
        for (const auto edge : d_matrix[row])
            if (edge.column < d_used_columns || edge.column >= d_info_columns)
                beliefs[degree++] = slide(edge.column, edge.shift);
        return degree;
    }

    /// Updates a row, and returns the end of its messages. Up to degree 10 the loops are
    /// unrolled, so that the inputs stay in registers.
    template <bool First, int Degree = 2>
    [[gnu::always_inline]] int8_t* update(int8_t* const* beliefs, int degree,
                                          const int8_t* own, int8_t* messages) const
    {
        if constexpr (Degree <= 10) {
            if (degree != Degree)
                return update<First, Degree + 1>(beliefs, degree, own, messages);
        }
        for (int i = 0, z = d_z; i < z; i += Lanes, messages += degree * Lanes)
            node::template update<First>(beliefs, degree, own, i, messages);
        return messages;
    }

    /// Whether no belief in the first columns is 0, which would count as the bit 0.
    [[gnu::always_inline]] bool decided(int columns) const
    {
        ratios open{};
        for (int column = 0; column < columns; ++column)
            for (int i = 0; i < d_z; i += Lanes)
                open |= (at(window(column) + i) == 0) & inside(i);
        return !any(open);
    }

    /// In the sign bits, while the columns are held twice.
    [[gnu::always_inline]] ratios doubled_parity(int row, int i) const
    {
        ratios sum{};
        for (const auto edge : d_matrix[row])
            sum ^= at(origin(edge.column) + edge.shift + i);
        return sum;
    }

    /// Gives a column of zeros, held twice, the signs that satisfy the row.
    [[gnu::always_inline]] void solve(int row, int column)
    {
        int8_t found[ldpc_code::max_lifting + Lanes];
        for (int i = 0; i < d_z; i += Lanes)
            simd::store(found + i, doubled_parity(row, i) | 1);
        const int shift = d_matrix[row].first[column].shift;
        int8_t* const beliefs = origin(column);
        copy(found + d_z - shift, beliefs, shift);
        copy(found, beliefs + shift, d_z);
        copy(found, beliefs + shift + d_z, d_z - shift);
    }

    const ldpc_matrix& d_matrix;
    const int d_z, d_info_columns, d_used_columns;
    const int8_t* const d_word;
    int8_t *const d_beliefs, *const d_messages;
    int d_windows[ldpc_graph::max_core_columns];
};

} // namespace gr::pofdma::dsp
