// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::pofdma::dsp {

/// A base graph of TS 38.212, 5.3.2. Each entry stands for Z x Z bits of the parity-check
/// matrix: check i of its row takes bit (i + shift) mod Z of its column.
///
/// The information columns come first, and the first two of them are never sent. Four
/// columns of parity follow, which the first four rows fix. All those are the core. Each
/// later row adds one column of parity, unshifted, that no other row uses. The table
/// leaves those entries out.
struct ldpc_graph {
    static constexpr int punctured_columns = 2, core_rows = 4, lifting_sets = 8;
    static constexpr int max_rows = 46, max_core_columns = 26, max_degree = 19;

    struct entry {
        uint8_t column;
        /// For each set of lifting sizes, before it is taken modulo Z.
        uint16_t shifts[lifting_sets];
    };

    int number, info_columns, rows;
    /// The column of the circular buffer at which each redundancy version starts.
    int version_starts[4];
    const entry* entries;
    /// Row r has the entries from row_starts[r] up to row_starts[r + 1].
    const uint16_t* row_starts;

    int core_columns() const { return info_columns + core_rows; }
    int columns() const { return info_columns + rows; }
};

extern const ldpc_graph ldpc_graph_1, ldpc_graph_2;

} // namespace gr::pofdma::dsp
