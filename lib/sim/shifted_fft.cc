// SPDX-License-Identifier: GPL-3.0-or-later
#include "shifted_fft.h"

namespace gr::pofdma::dsp {

shifted_fft::shifted_fft(double offset)
{
    for (int i = 0; i < 64; ++i) {
        const int high = i / 8, low = i % 8;
        d_rows[i] = phasor(offset * (64 * low + 8 * high));
        d_twiddles[i] = phasor(high * (offset - low / 64.0));
    }
}

const cfloat* shifted_fft::first_twiddles()
{
    static const buffer<cfloat> table = [] {
        buffer<cfloat> made;
        for (int i = 0; i < size; ++i)
            made.push_back(phasor(-double((i / 64 * 8 + i % 8) * (i / 8 % 8)) / size));
        return made;
    }();
    return table.data();
}

} // namespace gr::pofdma::dsp
