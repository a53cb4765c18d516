// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"

namespace gr::pofdma::dsp {

/// Two arrays of a transform's length that the caller will soon read or write, or null.
/// They are fetched into the cache during the arithmetic, and need not exist.
using upcoming = std::pair<const cfloat*, const cfloat*>;

/// Unnormalised DFTs of some sizes up to 40, each in one lane of a few wide registers.
/// At these sizes that is quicker than FFTW. A row whose length is the product of two
/// such sizes takes two passes, with a turn between them.
class short_fft
{
public:
    /// As for fft. The transforms are rows, or else columns.
    short_fft(bool inverse, int size, int count, bool rows);

    /// Returns false, with nothing done, unless the shape suits the instruction set.
    bool operator()(const cfloat* in, cfloat* out, upcoming next);

    /// `count` transforms that fill a matrix. Results that are written as rows are first
    /// multiplied by the `turns`, which lie in columns.
    struct pass {
        bool inverse, rows_in, rows_out;
        int size, count;
        buffer<cfloat> turns;
        /// Does several matrices in a row. It is null for a size that has no kernel.
        bool (*run)(const pass&, const cfloat* in, cfloat* out, const cfloat* soon,
                    int matrices);
    };

private:
    pass d_first{}, d_second{};
    int d_rows, d_rows_at_once = 0;
    buffer<cfloat> d_between;
};

} // namespace gr::pofdma::dsp
