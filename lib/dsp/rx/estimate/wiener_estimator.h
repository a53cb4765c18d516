// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "doppler_models.h"
#include "dsp/rx/shared_tones.h"

namespace gr::pofdma::dsp {

/// Estimates the channel of a user who has its tones to itself, in every block of a slot.
///
/// Model: over frequency, that of frequency_basis. Over time, each coefficient has a
/// power of its own, and the likeliest of the doppler_models. A Wiener filter follows
/// from those measured values.
/// The noise is what it leaves of the pilots. It is the same on all branches of an
/// antenna, unless one has an interferer of its own.
///
/// Range: any delay spread within the prefix. Up to 0.25 turns from pilot to pilot, which
/// is 120 Hz at the default sizes and rate, the error is under the noise at 20 dB. Beyond
/// that it grows, and at half a turn the pilots cannot follow.
class wiener_estimator
{
public:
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

    /// Gains are held through a group while that adds less than this share of the noise:
    /// 0.01 dB.
    static constexpr float most_holding_error = 0.003f;

    /// A pilot tone counts as having at least this power.
    static constexpr float weakest_pilot = 0.1f;

    wiener_estimator(const slot_layout& layout, int antennas);
    wiener_estimator(const wiener_estimator&) = delete;

    /// Names the known blocks that can be used: three or more, with a pilot among them.
    void use(const std::vector<int>& known);
    /// Writes the first user's gains and the noise, for each block, or for each group if
    /// they may be held. The map's pilots are taken as its.
    void operator()(shared_tones& t);

    // These are in the order of branch_map::by_frequency.

    const float* noise() const { return d_noise.data(); }
    /// What the fit leaves of each pilot that was used.
    int pilots() const { return int(d_known.size()) - d_first_pilot; }
    const cfloat* residual(int pilot) const
    {
        return &d_residual[size_t(d_first_pilot + pilot) * d_width];
    }

private:
    void observe(const shared_tones& t);
    void analyse();
    void guess_noise();
    void choose_model();
    void measure_powers();
    void pool_powers(float least);
    void filter();
    bool measure_noise();
    bool may_hold() const;
    void write(shared_tones& t);

    slot_layout d_layout;
    int d_antennas;
    doppler_models d_models;
    std::vector<int> d_known;
    int d_first_pilot = 0;

    // The user in hand. A row has `d_width` values, `d_rows` for each antenna.
    const frequency_basis* d_basis = nullptr;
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
    buffer<cfloat> d_turn, d_strongest, d_seen;
    buffer<float> d_noise, d_powers, d_says, d_pooled, d_scales, d_sorted, d_branch_noise;
    std::vector<int> d_order;
};

} // namespace gr::pofdma::dsp
