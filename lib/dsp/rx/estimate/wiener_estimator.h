// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "doppler_models.h"
#include "dsp/rx/antennas.h"
#include "dsp/rx/tone_grid.h"

namespace gr::pofdma::dsp {

/// Estimates one user's channel in every block of a slot, for each of its branches: the
/// images of its subcarriers at each antenna.
///
/// Model: over frequency, the gains are the pulse times the mean delay's turn times a sum
/// of orthonormal polynomials. A short delay spread leaves only the first few, but any
/// channel is such a sum. Over time, each coefficient has a power of its own, and the
/// likeliest of the doppler_models. A Wiener filter follows from those measured values.
/// The noise is what it leaves of the pilots. It is the same on all branches of an
/// antenna, unless one has an interferer of its own.
///
/// Range: any delay spread within the prefix. Up to 0.25 turns from pilot to pilot, which
/// is 120 Hz at the default sizes and rate, the error is under the noise at 20 dB. Beyond
/// that it grows, and at half a turn the pilots cannot follow.
class wiener_estimator
{
public:
    /// More branches than this are split into bands, as the cost grows with their square.
    static constexpr int widest_band = 32;
    /// The Doppler shift is judged on the strongest coefficients: this many, and as many
    /// more for each antenna.
    static constexpr int witnesses = 2;
    /// A coefficient is kept if its power is this many standard deviations above the
    /// noise, at its antenna or at all together: by chance in about 2% of slots.
    static constexpr float min_sigmas = 2.5f;
    /// A branch with this multiple of the median noise has an interferer. Nine pilots
    /// pass it by chance once in 20,000 times.
    static constexpr float lone_noise_margin = 3;
    /// The filter is made anew, that often at most, while the noise that it leaves
    /// differs by more than this factor from what it assumed. Both are chosen.
    static constexpr int max_passes = 4;
    static constexpr float settled = 1.5f;
    /// What single precision resolves.
    static constexpr float max_snr = 1e6f;

    explicit wiener_estimator(const tone_grid& grid);

    /// Takes a slot's stacked matrices, freed of offset, drift and the window's lead, and
    /// the known blocks that can be used: three or more, with a pilot among them.
    void observe(const cfloat* blocks, const std::vector<int>& known);
    /// Estimates one user in that slot.
    void operator()(int user);

    /// The user's elements in the stack, antenna by antenna. The results have this order.
    const std::vector<int>& branches() const { return d_user->branches; }
    const cfloat* gains(int block) const { return &d_gains[size_t(block) * d_width]; }
    const float* noise() const { return d_noise.data(); }
    /// The mean squared error of an antenna's gains.
    float error(int block, int antenna) const
    {
        return d_errors[block * d_grid.antennas + antenna];
    }
    /// What the fit leaves of each pilot that was used.
    int pilots() const { return int(d_known.size()) - d_first_pilot; }
    const cfloat* residual(int pilot) const
    {
        return &d_residual[size_t(d_first_pilot + pilot) * d_width];
    }

private:
    struct band {
        int first, size;
        /// As [branch][degree] and [degree][branch], each value twice.
        buffer<cfloat> analysis, synthesis;
    };
    struct user_basis {
        std::optional<allocation> pulse_of;
        std::vector<int> branches;
        std::vector<band> bands;
    };

    void prepare(int user);
    void analyse();
    void guess_noise();
    void choose_model();
    void measure_powers();
    void pool_powers(float least);
    void filter();
    bool measure_noise();
    void measure_errors();

    const tone_grid& d_grid;
    doppler_models d_models;
    std::vector<user_basis> d_bases;
    /// The gains that the known blocks in use show, as stacked matrices.
    buffer<cfloat> d_seen;
    std::vector<int> d_known;
    int d_first_pilot = 0;

    // The user in hand. A row has `d_width` values, `d_rows` for each antenna.
    const user_basis* d_user = nullptr;
    const doppler_model* d_model = nullptr;
    int d_rows = 0, d_width = 0;
    /// For each antenna: the usual noise, its lower limit, and how many of the pilots'
    /// values the filter takes up.
    float d_usual[max_antennas] = {}, d_least[max_antennas] = {},
          d_taken[max_antennas] = {};
    /// A row for each known block.
    buffer<cfloat> d_observed, d_residual, d_turned, d_coefficients;
    /// A row for each of the model's terms, by coefficient and by branch.
    buffer<cfloat> d_terms, d_branch_terms;
    buffer<cfloat> d_turn, d_strongest, d_gains;
    buffer<float> d_noise, d_powers, d_says, d_pooled, d_scales, d_sorted, d_errors;
    std::vector<int> d_order;
};

} // namespace gr::pofdma::dsp
