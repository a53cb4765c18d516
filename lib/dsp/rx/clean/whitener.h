// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/antennas.h"

#include <array>

namespace gr::pofdma::dsp {

/// Turns antennas into as many beams, which are uncorrelated and have a power of 1.
///
/// Model: antennas = L beams, where L L^H is the measured covariance (Cholesky). So each
/// beam is an antenna less what the earlier ones predict of it. An interferer from one
/// direction stays in the first beam that hears it, and antennas that have nothing in
/// common are not mixed.
///
/// Range: one interferer fewer than there are antennas, nulled by up to 60 dB.
class whitener
{
public:
    using matrix = std::array<std::array<cfloat, max_antennas>, max_antennas>;

    /// Added to the diagonal, as a share of it: what sums in single precision resolve.
    static constexpr double loading = 1e-6;
    /// A squared correlation passes this over the number of samples by chance e^-12, for
    /// each antenna that it is taken with.
    static constexpr double chance = 12;

    explicit whitener(int antennas) : d_antennas(antennas) { clear(); }

    /// Forgets the covariance, and leaves the antennas as they are.
    void clear();
    /// Measures n samples of each antenna; their rows lie `stride` apart. Each of
    /// several `runs` follows the rows of the one before.
    void add(const cfloat* rows, size_t stride, int n, int runs = 1);
    /// Takes in what another has measured.
    void add(const whitener& other);
    /// Makes the beams if an antenna has a squared correlation above `least` with those
    /// before it.
    bool solve(double least);
    /// Works in place.
    void operator()(cfloat* rows, size_t stride, int n) const;

    /// An antenna's mean power, until solve() is called.
    float power(int antenna) const
    {
        return float(d_covariance[antenna][antenna].real() / d_count);
    }
    /// How many antennas hear the same, on average: 1 if they are independent. Likewise
    /// until solve() is called.
    float overlap() const;
    bool active() const { return d_active; }
    /// L, as [antenna][beam].
    const matrix& mixing() const { return d_mixing; }
    /// Turns the powers of noise that is independent at each antenna into the beams'.
    void spread(float* powers, size_t stride) const;

private:
    using cdouble = std::complex<double>;

    int d_antennas;
    bool d_active = false;
    double d_count = 0;
    std::array<std::array<cdouble, max_antennas>, max_antennas> d_covariance;
    matrix d_mixing, d_unmixing;
};

} // namespace gr::pofdma::dsp
