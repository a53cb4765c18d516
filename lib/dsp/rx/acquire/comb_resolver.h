// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/track/doppler_search.h"

namespace gr::pofdma::dsp {

/// Checks an offset, and tells it from those that move each user onto its own next
/// subcarriers.
///
/// Model: there a pilot is still the user's, but times a phase that differs from pilot to
/// pilot. The gains then keep about a third of their correlation, which is also all that
/// fast fading leaves of the true ones. But true gains have a limited Doppler spectrum,
/// and the others are white, so doppler_search finds them less likely.
///
/// Range: eight of a user's subcarriers either way, and Doppler shifts to 0.3 turns from
/// pilot to pilot.
class comb_resolver
{
public:
    /// Offsets are in steps.
    struct verdict {
        int offset = 0;
        /// The sum of the users' doppler_match::evidence where it is positive, up to the
        /// first that is certain.
        float evidence = 0;
    };

    static constexpr int reach = 8;
    /// The other offsets are tried on this many users at most, for the cost.
    static constexpr size_t witnesses = 4;
    /// A witness counts with no more SNR in a tap than this, as the edges of a spectrum
    /// are not sharp.
    static constexpr float most_snr = 81;
    /// The whole likelihood also shows how much of a user an offset leaves in its taps,
    /// which fades confuse. It counts by this share; anything from there to 1 does as
    /// well.
    static constexpr float likelihood_share = 0.25f;
    /// A witness with less than this share of the best one's likelihood may be its
    /// leakage.
    static constexpr float least_share = 0.25f;
    /// A moved user cannot look this slow, in turns from pilot to pilot, with this much
    /// evidence.
    static constexpr float slow = 0.05f, certain = 100;
    /// Another offset must have a log-likelihood this much higher: more against the one
    /// that the receiver holds. Both are chosen.
    static constexpr float lead = 0.5f, lead_over_held = 10;

    /// Antennas differ from this many turns a block, and that many standard deviations.
    static constexpr float other_turn = 0.03f, other_sigmas = 4;

    /// The spectra have `steps` values for each subcarrier.
    comb_resolver(const tone_grid& grid, int steps);

    /// That of the j-th known block, for the caller to fill.
    cfloat* spectrum(int antenna, int j)
    {
        return &d_spectra[size_t(antenna * d_grid.layout.known_blocks() + j) * d_size];
    }
    /// Silences the antennas whose oscillator is not that one's, or the clearest one's:
    /// they would make the true offset look rough. It is known from `oscillators`, or
    /// shows in the preamble's turn. Returns the antenna that it went by.
    int keep_antennas_like(std::optional<int> antenna, const antenna_values& oscillators);
    /// How likely a user is at an offset. `known` is a table like tone_grid's.
    doppler_match match(const cfloat* known, int user, int offset);
    /// Finds the true offset within `limit` of 0, given one that may be moved.
    verdict operator()(const cfloat* known, int offset, int limit,
                       std::optional<int> held);

private:
    struct witness {
        float likelihood, snr;
        int user, taps;
    };

    bool transform(const cfloat* known, int user, int offset);
    float smoothness(const cfloat* known, int offset);

    const tone_grid& d_grid;
    int d_steps, d_size;
    buffer<cfloat> d_spectra;
    tap_finder d_taps;
    doppler_search d_search;
    std::vector<witness> d_witnesses;
};

} // namespace gr::pofdma::dsp
