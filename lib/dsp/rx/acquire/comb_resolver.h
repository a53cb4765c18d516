// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/clean/whitener.h"
#include "dsp/rx/tone_grid.h"

#include <optional>

namespace gr::pofdma::dsp {

/// Tells the true offset from those that move each user onto its own next subcarriers.
///
/// Model: there a pilot is still the user's, but times a phase that differs from pilot to
/// pilot. The gains then keep about a third of their correlation, which is also all that
/// fast fading leaves of the true ones. But true gains have a limited Doppler spectrum,
/// so the last few predict the next, and the others are white.
///
/// Range: eight of a user's subcarriers either way. At 0.27 turns from pilot to pilot,
/// one user alone is placed right nine times in ten.
class comb_resolver
{
public:
    static constexpr int reach = 8;
    /// At that Doppler shift, four gains predict nine tenths of the next one's power.
    static constexpr int max_order = 4;
    /// Logarithms of a gain's power over its prediction's error. On ten white gains the
    /// fit reaches about the first by chance, and hardly ever the second.
    static constexpr float chance = 0.6f, certain = 3;
    /// Another offset must lead by this: more against the one that the receiver holds.
    /// Both are chosen.
    static constexpr float lead = 0.2f, lead_over_held = 0.8f;

    /// The spectra have `steps` values for each subcarrier.
    comb_resolver(const tone_grid& grid, int steps);

    /// For the caller to fill. The last preamble block is pilot 0.
    cfloat* spectrum(int antenna, int pilot)
    {
        return &d_spectra[size_t(antenna * d_pilots + pilot) * d_size];
    }
    /// Returns the true offset, given one that may be moved. Both are in steps, and
    /// within `limit` of 0. `known` is a table like tone_grid's.
    int operator()(const cfloat* known, int offset, int limit, std::optional<int> held);

private:
    float predictability(const cfloat* table, int user, int antenna, int offset);

    const tone_grid& d_grid;
    int d_steps, d_size, d_pilots, d_order;
    buffer<cfloat> d_spectra, d_gains, d_reversed;
    /// Cholesky's factor of successive gains ends in the error of the prediction.
    whitener d_predictor;
};

} // namespace gr::pofdma::dsp
