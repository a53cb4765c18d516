// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// Describes a channel over frequency by few numbers. A row has the gains of one user at
/// one antenna, by rising frequency.
///
/// Model: they are the pulse, times the mean delay's turn, times a sum of orthonormal
/// polynomials. A short delay spread leaves only the first few, but any channel is such a
/// sum.
class frequency_basis
{
public:
    /// Longer rows are split into bands, as the cost grows with their square.
    static constexpr int widest_band = 32;

    explicit frequency_basis(const std::vector<double>& pulse = {});

    int size() const { return d_size; }

    /// The turn from one frequency to the next that the mean delay makes. Takes `count`
    /// rows for each antenna, as [count][antenna], and each antenna's noise power.
    double mean_turn(const cfloat* rows, int count, const float* noise,
                     int antennas) const;

    /// From `count` rows, which it changes, to their coefficients, and back. `ramp` has
    /// the mean delay's phasor at each frequency.
    void analyse(cfloat* rows, int count, const cfloat* ramp, cfloat* coefficients) const;
    void synthesise(const cfloat* coefficients, int count, const cfloat* ramp,
                    cfloat* rows) const;

    struct band {
        int first, size;
        /// As [frequency][degree] and [degree][frequency], each value twice.
        buffer<cfloat> analysis, synthesis;
    };
    const std::vector<band>& bands() const { return d_bands; }

private:
    int d_size;
    std::vector<band> d_bands;
};

} // namespace gr::pofdma::dsp
