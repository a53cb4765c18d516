// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/tone_grid.h"
#include "sample_history.h"

namespace gr::pofdma::dsp {

/// Finds the blocks of a slot that a foreign burst has hit, and the noise that it adds.
///
/// Model: a burst is white, and most blocks are free of it. A strong one shows in a
/// block's energy. Its samples are then set to zero, which leaves the rest of the block
/// and some leakage between subcarriers. A weak one shows in the bins that no user fills.
///
/// Range: bursts in under half of the blocks. They are found from the users' own power,
/// and from 20 dB under it if some bins are free.
class burst_meter
{
public:
    /// A hit lies this many median deviations above the median, which is 5.4 standard
    /// deviations of a normal value, and at least that share of the median.
    static constexpr float deviations = 8, least_rise = 0.5f;
    /// Samples are judged in runs, and cut at this multiple of the usual power. A full
    /// band passes it in one run of 100,000.
    static constexpr int run_len = 16;
    static constexpr float loud = 4;
    /// A block with more than this share cut is of no use, and gets that many times the
    /// usual power as noise.
    static constexpr float most_cut = 0.9f, useless = 1000;
    /// Noise under this share of a subcarrier's power harms no coded packet.
    static constexpr float harmless = 0.01f;

    explicit burst_meter(const tone_grid& grid);

    /// Looks at each block's energy, and returns whether any was hit.
    bool find(const sample_history& history, int64_t start);
    /// Cuts those bursts out of a copy of the same samples. Returns their mean power.
    float cut(sample_history& history, int64_t start);
    /// Adds what shows in the free bins of the slot's matrices. `used` is 1 for each
    /// element of one antenna that holds a user, and `power` is their mean in each beam.
    void find_weak(const cfloat* blocks, const float* used, const float* power);

    /// The noise added to each subcarrier, as [antenna][block]; 0 where there is none.
    /// The caller scales it as it scales the samples.
    float* noise() { return d_noise.data(); }
    /// An antenna's RMS level, DC included but not those bursts.
    float level(int antenna) const { return d_levels[antenna]; }
    bool any() const { return d_any; }

private:
    /// Keeps only the outliers' excess in `values`. Returns the median, or 0 for none.
    float keep_excess(float* values);
    void level_known_blocks(float* powers) const;
    float cut_block(cfloat* window, float usual) const;

    const tone_grid& d_grid;
    int d_blocks;
    bool d_any = false;
    buffer<float> d_noise, d_usual, d_levels, d_weak, d_sorted, d_free;
};

} // namespace gr::pofdma::dsp
