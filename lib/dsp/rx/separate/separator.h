// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "band_shifter.h"
#include "fft_separator.h"
#include "matrix_separator.h"

#include <optional>

namespace gr::pofdma::dsp {

/// Turns a window of samples into every user's tones, as a tone_grid matrix.
///
/// Folded into K rows, a window of combs is R = V Z, with V[r, u] = exp(j 2 pi r (e_u -
/// u) / K) for a user whose offset is e_u. Row u of Z is one period of that user alone.
/// With all offsets equal V is a DFT, and one FFT does the whole job. Otherwise
/// matrix_separator or fft_separator inverts it. A user's phase is that of the window's
/// middle, less what the common offset has added since the window's start.
class separator
{
public:
    explicit separator(const tone_grid& grid);

    /// Removes one offset from everybody.
    void tune(double common);
    /// Removes each user's own offset. The inverse SNRs regularise that: the weaker a
    /// comb, the less noise the others pay to be rid of it.
    void tune(double common, const std::vector<double>& offsets,
              const std::vector<float>& inverse_snrs);
    double common() const { return d_common; }

    /// That antenna's samples are taken as (x - dc) / level, or as zeros at level 0.
    void set_input(int antenna, cfloat dc, float level);

    void operator()(const cfloat* window, cfloat* tones, int antenna = 0);
    /// What it makes of a bare carrier, whose frequency is in subcarriers.
    void respond(double frequency, cfloat* tones);
    /// The plain transform of a shorter run of samples, as if zeros followed it.
    void transform(const cfloat* samples, int n, cfloat* tones, int antenna);

private:
    enum class way { plain, shifted_bands, by_matrix, by_ffts };

    window_input input(const cfloat* samples, int antenna) const;
    void transform(window_input window, int n, cfloat* tones);
    void separate(window_input window, cfloat* tones);

    const tone_grid& d_grid;
    double d_common = 0;
    way d_way = way::plain;
    std::vector<cfloat> d_dc;
    std::vector<float> d_gains;
    std::vector<double> d_own;
    fft d_fft, d_period_fft;
    buffer<cfloat> d_ramp, d_carrier, d_window, d_spectrum;
    // Each is made when it is first needed.
    std::optional<band_shifter> d_band_shifter;
    std::optional<matrix_separator> d_by_matrix;
    std::optional<fft_separator> d_by_ffts;
};

} // namespace gr::pofdma::dsp
