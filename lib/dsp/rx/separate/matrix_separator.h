// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/tone_grid.h"
#include "unmixing.h"
#include "window_input.h"

namespace gr::pofdma::dsp {

/// Separates combs by the MMSE inverse of V; see separator.
///
/// Counted from the middle, row -r of V is the conjugate of row r. So the sums and the
/// differences of those rows mix the users by a real matrix, which halves the work: a
/// sample takes K real by complex products, and tuning about K^3.
class matrix_separator
{
public:
    explicit matrix_separator(const tone_grid& grid);

    /// Takes the common offset, and each user's from that. V includes both, so the
    /// window's ramp is not used.
    void tune(double common, const std::vector<double>& own,
              const std::vector<float>& inverse_snrs);
    /// Writes one period of each user, as a tone_grid matrix.
    void operator()(const window_input& window, cfloat* periods);

private:
    void fold(const window_input& window);

    const tone_grid& d_grid;
    unmixing d_unmixing;
    buffer<float> d_turns, d_mixing, d_inverse;
    buffer<cfloat> d_phasors, d_folded;
    buffer<cfloat> d_weights;  // [r][user], each value twice; see fold()
    buffer<cfloat> d_twiddles; // [sample of the period][user]
};

} // namespace gr::pofdma::dsp
