// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/clean/whitener.h"
#include "preamble_detector.h"

#include <optional>

namespace gr::pofdma::dsp {

/// Looks for the preamble of one user who is too weak for preamble_detector's products.
///
/// Model: a transmission opens with an idle slot. By the end of that, the user's
/// subcarriers stand out of the mean spectrum. In those bins alone, the next preamble's
/// blocks are then summed with their signs, for every turn from block to block. That is
/// far more sensitive, and costs nothing while the spectrum is flat.
///
/// Range: any offset and level. With version 1's slot, nine preambles in ten are found at
/// -3 dB with M = 16, and at -2 dB with M = 4.
class faint_preamble_detector
{
public:
    /// The spectrum is averaged over half a slot, or this many blocks. Every second hop
    /// is taken.
    static constexpr int least_blocks = 44;
    /// Those windows overlap, which raises the variance of their mean by this.
    static constexpr float overlap = 1.4f;
    /// In standard deviations: the excess at which a user's bins are watched, by chance
    /// in 3% of the time, and that at which they are dropped.
    static constexpr float watched_sigmas = 3.75f, dropped_sigmas = 3;
    /// With a larger excess, as a share of the mean, preamble_detector does the job.
    static constexpr float most_excess = 2.5f;
    /// The bins are chosen anew after this many hops.
    static constexpr int hops_per_choice = 32;

    explicit faint_preamble_detector(const tone_grid& grid);

    /// Takes the spectra of each hop, and returns a strength as preamble_detector does.
    float operator()(const preamble_detector& hop);
    /// Starts over, for windows that do not follow the earlier ones.
    void restart();

private:
    /// A user's bins start here, or half a bin further on.
    struct place {
        int first, half;
    };

    void average(const preamble_detector& hop);
    void choose_bins();
    void pick(int64_t hop, cfloat* values) const;
    float correlate();

    int d_antennas, d_bins, d_spacing, d_members, d_preamble;
    /// The newest spectrum's share of the mean, and the standard deviation of a user's
    /// mean.
    float d_share, d_sigma;
    /// Noise passes this log-likelihood in about one slot of five.
    float d_threshold;
    /// Each block's sign and turn, as [turn][block].
    buffer<cfloat> d_weights;
    /// The mean powers at each bin and between two, and a user's sum from each bin on.
    buffer<float> d_powers[2], d_sums;

    int64_t d_hop = 0, d_hops_watched = 0;
    std::optional<place> d_watched;
    whitener d_shared;
    buffer<cfloat> d_spectra; // [hop of a preamble][antenna][bin, and the first again]
    buffer<cfloat> d_values;  // [block][antenna][member]
};

} // namespace gr::pofdma::dsp
