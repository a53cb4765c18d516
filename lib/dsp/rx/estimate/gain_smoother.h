// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/shared_tones.h"

namespace gr::pofdma::dsp {

/// Smooths one term of a user's gains over frequency, for joint_estimator.
///
/// Model: that of frequency_basis. The antennas have the same echoes, so a coefficient's
/// power is measured at all of them, and a little at its neighbours. Each is then shrunk
/// by Wiener's factor.
class gain_smoother
{
public:
    /// A term that changes is kept from this many standard deviations above the noise.
    static constexpr float moving_sigmas = 3;
    /// The estimate counts as taking up a share of the noise within these limits.
    static constexpr float least_share = 0.03f, most_share = 0.95f;

    /// Takes the term as [branch][tone], whose noise is that multiple of each antenna's.
    /// Writes the estimate to `fit`, and as the prior what that owes to the other tones.
    void operator()(const shared_tones& t, const cfloat* observed, float noise, int term,
                    sharer::state& fit);

private:
    float shrink(int antennas, int rows);

    buffer<cfloat> d_rows, d_coefficients, d_ramp;
    buffer<float> d_excess, d_pooled, d_powers;
};

} // namespace gr::pofdma::dsp
