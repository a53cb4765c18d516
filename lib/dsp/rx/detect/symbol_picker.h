// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/soft_symbols.h"

namespace gr::pofdma::dsp {

/// Copies some of a user's symbols, and their SINR, out of rows that hold other users
/// too.
class symbol_picker
{
public:
    /// `places` count through the user's own symbols, of which a row of n has m. A row of
    /// SINR holds for `blocks_per_row` rows of symbols.
    symbol_picker(const std::vector<int>& places, int n, int m, int blocks_per_row);

    /// Both point to the user's first value in the first row.
    void operator()(const cfloat* symbols, const float* sinr, soft_symbols& out) const;

private:
    struct run {
        int symbol, sinr, to;
    };

    template <int Length>
    static void copy(const std::vector<run>& runs, const cfloat* symbols,
                     const float* sinr, soft_symbols& out);

    /// Each run of neighbours is copied as if it had this length, and the next one
    /// overwrites what is too much. Where that would pass an end, they are copied singly.
    int d_size, d_length;
    std::vector<run> d_runs, d_singles;
};

} // namespace gr::pofdma::dsp
