// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/estimate/frequency_basis.h"
#include "tone_grid.h"

namespace gr::pofdma::dsp {

/// Where some tones are in a tone_grid's stack. A branch is one image at one antenna, and
/// a tone's image nearest to DC comes first. Tables are [antenna][image][tone].
struct branch_map {
    /// The tones of a user who sends there, in its precoder's order. GMSK's carrier is
    /// taken out of them, and its pilots have their true levels.
    branch_map(const tone_grid& grid, allocation combs);
    /// One comb as the grid holds it, with its part of the present pilots.
    branch_map(const tone_grid& grid, int comb);

    /// As if there were that many times the antennas. Nothing can be loaded with it.
    branch_map repeated(int times) const;

    int branches() const { return antennas * images; }
    int size() const { return branches() * subcarriers; }

    allocation combs;
    int antennas, images = 1, subcarriers;
    /// Each one's place in the stack, and its tone_grid::signed_bin.
    std::vector<int> elements, bins;
    /// In cycles per sample before oversampling.
    buffer<float> frequency;
    /// tone_grid::alignment, or 0 for an image that the sender's filter stops.
    buffer<cfloat> alignment;
    /// What each block is turned by, beyond the channel.
    std::vector<cfloat> carrier;
    /// Of `combs`, as [known block][tone].
    buffer<cfloat> pilots;

    /// The places of those that pass, by antenna and then by frequency: the basis's rows.
    std::vector<int> by_frequency;
    frequency_basis basis;

private:
    void lay_out(const tone_grid& grid, const std::vector<int>& tones, bool with_levels);
};

} // namespace gr::pofdma::dsp
