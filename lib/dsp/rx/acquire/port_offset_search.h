// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"
#include "dsp/rx/clean/sample_history.h"
#include "dsp/rx/track/port_finder.h"

namespace gr::pofdma::dsp {

/// Finds a slot's common frequency offset where users share combs. Their pilots drown
/// each other in offset_search's products, and with random access they are too many.
///
/// Model: the prefixes show the offset up to whole subcarriers. At each of those,
/// port_correlator looks at the strongest combs. Wrong offsets match in part, so the one
/// whose matches explain the most energy is taken.
///
/// Range: that of offset_search, for a user from about 3 dB.
class port_offset_search
{
public:
    static constexpr int combs_tried = 4;
    /// The sum of how far the combs' matches pass their threshold. An offset needs the
    /// first of these, and the one in use is kept unsearched with the second.
    static constexpr float needed = 0.5f, certain = 1.5f;

    explicit port_offset_search(const tone_grid& grid);

    /// `held` is the offset in use, if any.
    std::optional<double> operator()(const sample_history& history, int64_t start,
                                     std::optional<double> held);

private:
    struct score {
        float clarity = 0, energy = 0;
        /// The matches' mean, in subcarriers.
        double error = 0;
    };

    double transform(const sample_history& history, int64_t start);
    score judge(double fraction, int whole);

    const tone_grid& d_grid;
    fft d_fft;
    port_finder d_finder;
    std::vector<std::shared_ptr<const branch_map>> d_maps;
    shared_tones d_comb;
    /// [known block][antenna][bin], each bin's power in all, and a slot's matrices.
    buffer<cfloat> d_spectra, d_ramp, d_window, d_blocks;
    buffer<float> d_powers;
};

} // namespace gr::pofdma::dsp
