// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/dct.h"

#include <pofdma/waveform.h>

#include <optional>

namespace gr::pofdma::dsp {

/// A waveform's unitary M-point precoder, or its inverse, for `users` users side by side.
class precoder
{
public:
    enum direction { to_tones, to_symbols };

    precoder(const waveform& wf, direction way, int users);

    /// The M x M matrix, in rows: entry [i M + n] is the weight of symbol n on tone i.
    static buffer<cfloat> matrix(const waveform& wf);
    /// Whether a symbol has more than one tone.
    static bool spreads(const waveform& wf);

    /// Transforms M * users values. The arrays must not overlap.
    void operator()(const cfloat* in, cfloat* out);

    /// The inverse, for an input that is already multiplied by normalisation().
    void prescaled(const cfloat* in, cfloat* out, upcoming next = {});
    /// The inverse of in[i] * weights[i], for weights that include normalisation().
    void weighted(const cfloat* in, const cfloat* weights, cfloat* out);
    /// The factor on each tone that makes the transform unitary.
    const buffer<float>& normalisation() const { return d_normalisation; }

    /// For the inverse: replaces the values x[i] of the tones by those of the symbols,
    /// the sums over i of |P[i, n]|^2 x[i]. They must not be negative.
    void spread_over_symbols(float* x);
    /// Whether those can differ between symbols that share a tone.
    bool spreads_unevenly() const { return d_dct || !d_columns.empty(); }

private:
    void multiply_by_columns(const cfloat* in, cfloat* out) const;

    direction d_way;
    /// Of one transform. An own matrix may be smaller than M, and is then repeated.
    int d_size;
    bool d_is_dft4;
    buffer<float> d_normalisation;
    buffer<cfloat> d_scaled, d_scratch;
    /// An own matrix or its inverse, and the squares of its magnitudes, in columns.
    buffer<cfloat> d_columns;
    buffer<float> d_powers, d_sums;
    std::optional<fft> d_dft;
    std::optional<dct> d_dct;
};

} // namespace gr::pofdma::dsp
