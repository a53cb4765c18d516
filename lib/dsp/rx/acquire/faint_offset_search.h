// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "comb_resolver.h"
#include "dsp/rx/clean/sample_history.h"

namespace gr::pofdma::dsp {

/// Finds the offset of a few users whose pilots are too weak for offset_search's
/// products.
///
/// Model: a slot has five times as many blocks as known ones, and all of them show where
/// the users' power lies. That leaves few pairs of a user and an offset, and
/// comb_resolver tries each of those coherently.
///
/// Range: that of offset_search. One user is found from about -5 dB with M = 16, and from
/// -3 dB with M = 4.
class faint_offset_search
{
public:
    /// Offsets in each subcarrier at which the power is measured.
    static constexpr int padding = 2;
    /// One comb may be any user, at one offset in each subcarrier of the reach. This many
    /// times as many pairs are tried.
    static constexpr double spare = 1.5;

    /// The reach is in steps, of which a subcarrier has `steps`.
    faint_offset_search(const tone_grid& grid, int steps, int reach);

    /// Returns an offset in steps, if a user has the `needed` evidence there. `resolver`
    /// must hold the slot's spectra.
    std::optional<int> operator()(const sample_history& history, int64_t start,
                                  const cfloat* known, comb_resolver& resolver,
                                  float needed);

private:
    struct candidate {
        float power;
        int user, offset;
    };

    void measure_powers(const sample_history& history, int64_t start);
    void add_candidates(int user);

    const tone_grid& d_grid;
    /// Steps from one measured offset to the next, and how many lie on either side of 0.
    int d_steps, d_side;
    fft d_fft;
    buffer<cfloat> d_padded, d_spectrum;
    /// The spectrum, going on beyond its end; and one user's sum for each offset.
    buffer<float> d_powers, d_sums;
    std::vector<candidate> d_candidates;
};

} // namespace gr::pofdma::dsp
