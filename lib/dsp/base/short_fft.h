// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"

namespace gr::pofdma::dsp {

/// Unnormalised DFTs whose size is a small power of two, each in one lane of a few wide
/// registers. At these sizes that is quicker than FFTW. A longer one, up to the square of
/// `longest`, is two passes of those with a turn between them.
class short_fft
{
public:
    static constexpr int longest = 32;

    /// As for fft. The transforms are read from rows or columns, and written likewise.
    short_fft(bool inverse, int size, int count, bool rows_in, bool rows_out);

    /// Returns false, with nothing done, unless the shape suits the instruction set.
    bool operator()(const cfloat* in, cfloat* out);

private:
    bool d_inverse, d_rows_in, d_rows_out;
    int d_size, d_count;
    /// The length of the first of two passes, or 0.
    int d_first = 0;
    buffer<cfloat> d_turns, d_between;
};

} // namespace gr::pofdma::dsp
