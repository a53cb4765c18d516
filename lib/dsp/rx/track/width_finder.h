// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/tone_grid.h"

namespace gr::pofdma::dsp {

/// Finds which combs belong together, from the pilots of one slot.
///
/// Model: each allocation has pilots of its own. The change of a tone from one pilot to
/// the next does not depend on the channel, so it is correlated with the change that each
/// allocation would make. On wrong pilots or noise, that correlation has a power of 1.
/// The allocations that stand out are taken, the clearest first, and the rest of the band
/// stays as it was.
///
/// Range: a change is found in its first slot from about -2 dB with M = 16.
class width_finder
{
public:
    /// Noise passes this by e^-12, once in 160,000 slots for each allocation.
    static constexpr float threshold = 12;
    /// The present allocations count this much more. Chosen.
    static constexpr float loyalty = 2;
    /// In fast fading the pilots' correlations have no common phase, so their powers are
    /// summed too. That sum passes the threshold at this many standard deviations.
    static constexpr float power_sigmas = 8;

    explicit width_finder(const tone_grid& grid);

    /// Takes a slot's stacked matrices, of which it reads the known ones. Returns the
    /// division of the band, which is mostly the grid's.
    const partition& operator()(const cfloat* blocks);

private:
    struct candidate {
        allocation combs;
        float score;
    };

    void measure_changes(const cfloat* blocks);
    void correlate(size_t page);
    float score(allocation combs) const;
    bool claim(allocation combs);

    const tone_grid& d_grid;
    int d_pilots;
    /// For each page of the book, the conjugates of what it expects in `d_changes`.
    std::vector<buffer<cfloat>> d_expected;
    buffer<cfloat> d_changes;      // [pilot][subcarrier][comb]
    buffer<float> d_scales;        // [pilot][comb]
    buffer<cfloat> d_correlations; // [pilot][comb]
    std::vector<candidate> d_candidates;
    partition d_found;
};

} // namespace gr::pofdma::dsp
