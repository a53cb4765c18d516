// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/tone_grid.h"

namespace gr::pofdma::dsp {

/// Adds up the branches of every subcarrier with given weights, frees the sums of their
/// users' offsets and drifts, and puts them in the demapper's order.
class branch_adder
{
public:
    explicit branch_adder(const tone_grid& grid);

    /// One for each element of the stack, as for the slot's last block. They may be
    /// changed between calls.
    cfloat* weights() { return d_weights.data(); }
    /// Takes a slot's stacked matrices and pilot_fit::step(), and writes the rows of N
    /// from `first` to before `end`. A slot's calls go from its last block to its first.
    void operator()(const cfloat* blocks, const cfloat* step, int first, int end,
                    cfloat* tones);

private:
    const tone_grid& d_grid;
    /// Where user 0's subcarriers lie.
    std::vector<int> d_row_starts;
    buffer<cfloat> d_weights, d_rotation, d_sums;
};

} // namespace gr::pofdma::dsp
