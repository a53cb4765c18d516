// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fft.h"

#include <pofdma/waveform.h>

#include <optional>

namespace gr::pofdma::dsp {

/// A scheme's unitary M-point precoder, or its inverse, for `users` users side by side.
class precoder
{
public:
    enum direction { to_tones, to_symbols };

    precoder(const waveform& wf, direction way, int users);

    /// Transforms M * users values. The arrays must not overlap.
    void operator()(const cfloat* in, cfloat* out);

    /// The inverse, for a caller that has already multiplied its input by
    /// normalisation().
    void prescaled(const cfloat* in, cfloat* out);
    /// The factor on each tone that makes FFTW's transform unitary.
    const buffer<float>& normalisation() const { return d_normalisation; }

private:
    direction d_way;
    buffer<float> d_normalisation;
    buffer<cfloat> d_scaled;
    std::optional<fft> d_transform;
};

} // namespace gr::pofdma::dsp
