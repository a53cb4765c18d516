// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"
#include "dsp/rx/tone_grid.h"
#include "window_input.h"

namespace gr::pofdma::dsp {

/// Separates many combs by the plain inverse of V, in about log K steps a sample and K^2
/// for tuning; see separator.
///
/// Model: take the K-point DFT of V's columns midway between the combs. The result is a
/// Cauchy matrix, whose columns are orthogonal once row k is weighted by the product of
/// its distances from all users: b_k = prod_u 2 |sin(pi (k + 1/2 - u + e_u) / K)|. So a
/// user is the weighted spectrum at its own frequency. Two more FFTs give that spectrum
/// at every half step, and a short filter interpolates between those.
///
/// Range: offsets within 0.4 subcarrier. About -70 dB of the other users is left.
class fft_separator
{
public:
    /// With fewer users, matrix_separator is quicker.
    static constexpr int least_users = 96;
    /// At half a subcarrier, a weight would be zero.
    static constexpr double max_offset = 0.4;
    /// The share of its SNR that a user may lose against the MMSE inverse: 0.3 dB.
    static constexpr double max_loss = 0.07;
    /// The filter is a sinc in Kaiser's window, which reaches that many subcarriers.
    static constexpr int taps = 11;
    static constexpr double beta = 8, half_width = 2.6;

    /// Whether this is the better way for these offsets from the common one.
    static bool suits(const std::vector<double>& own,
                      const std::vector<float>& inverse_snrs);

    explicit fft_separator(const tone_grid& grid);

    void tune(double common, const std::vector<double>& own);
    /// Writes one period of each user, as a tone_grid matrix. It uses a ramp of its own.
    void operator()(window_input window, cfloat* periods);

private:
    void weigh_rows(const std::vector<double>& own);

    const tone_grid& d_grid;
    fft d_forward, d_inverse;
    /// Where the K rows of a window start.
    std::vector<int> d_row_starts;
    std::vector<std::complex<double>> d_nodes;
    std::vector<double> d_sines, d_gains;
    buffer<cfloat> d_ramp, d_window, d_columns, d_weights, d_half_step;
    /// The weighted spectra at whole and at half steps, as [sample of the period][step].
    /// The steps go on beyond both ends.
    buffer<cfloat> d_whole, d_half;
    buffer<cfloat> d_taps;     // [tap][user], each value twice
    buffer<cfloat> d_twiddles; // [sample of the period][user]
};

} // namespace gr::pofdma::dsp
