// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/shared_tones.h"

namespace gr::pofdma::dsp {

/// Adds up the latest slots of one comb, for bursts that are repeated.
///
/// Model: a burst is the same in each of its slots, times a gain that changes slowly. So
/// the slots' covariance has a few strong eigenvectors, whichever slots the bursts are in
/// and however they turn. The slots are summed with each of those. Every sum is a slot
/// with the same bursts in it, so the sums pass for further antennas.
///
/// Range: a burst from -14 dB with 16 slots, while its channel changes little in a slot.
/// The sums times the antennas are at most 8.
class repeat_combiner
{
public:
    /// An eigenvalue counts from this multiple of the spread that noise gives them.
    static constexpr double margin = 1.25;
    /// One that is not 6 dB above the noise also needs this share of the largest's
    /// excess.
    static constexpr double least_share = 0.15;

    repeat_combiner(int slots, std::shared_ptr<const branch_map> map);

    void forget();
    /// Takes a whole slot, whose input was divided by `level`, and puts the sums in its
    /// place. Returns false if they hold nothing. With `again`, it replaces the latest.
    bool operator()(shared_tones& t, float level, bool again);

private:
    int d_slots, d_count = 0, d_newest = 0;
    /// By the number of sums, from 1.
    std::vector<std::shared_ptr<const branch_map>> d_maps;
    /// [slot][block][branch][tone], and their products, [slot][slot].
    buffer<cfloat> d_held, d_sum;
    std::vector<std::complex<double>> d_products;
    std::vector<double> d_levels;
};

} // namespace gr::pofdma::dsp
