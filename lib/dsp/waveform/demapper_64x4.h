// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/simd.h"

#include <pofdma/waveform.h>

namespace gr::pofdma::dsp {

/// The periodic demapper at the paper's size, 64 users of 4 subcarriers, in two passes
/// where FFTW and a transposition take three.
///
/// With w(x) = exp(j 2 pi x), user k's tone i is the sum over m of
/// w(-m i / 4) w(m k / 256) y[k, m] / 16, and y[k, m] the sum over n of w(n k / 64)
/// x[4 n + m]. A register holds the four m, so the result is in the users' order.
class demapper_64x4
{
public:
    static bool suits(const waveform& wf);

    demapper_64x4();
    /// Returns false, with nothing done, if registers are too narrow.
    bool operator()(const cfloat* samples, cfloat* tones) const;

private:
    using row = simd::pack<4>;

    /// A factor with its parts spread out beforehand, which halves a product's cost.
    struct twiddle {
        row::floats real, signed_imag;

        twiddle(double turns, double turns_per_column, float magnitude);
        row operator()(row x) const;
    };

    buffer<twiddle> d_after_first, d_after_second;
};

} // namespace gr::pofdma::dsp
