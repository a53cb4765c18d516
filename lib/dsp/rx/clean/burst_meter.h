// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"
#include "dsp/rx/tone_grid.h"
#include "sample_history.h"

#include <array>

namespace gr::pofdma::dsp {

/// Finds the blocks of a slot that a foreign burst has hit, and the noise that it adds.
///
/// Model: most blocks are free of bursts. A strong one shows in a block's energy. If it
/// is short, its samples are set to zero, which leaves the rest of the block and some
/// leakage between subcarriers. If it is narrow it stays, and its spectrum is noted. A
/// weak one is white, and shows in the bins that no user fills.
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
    /// A spectrum is judged in this many bands, against that many blocks that are not
    /// hit.
    static constexpr int bands = 32, quiet_blocks = 4;
    /// A burst is narrow if half of the users' band has this much less than its mean.
    static constexpr float narrow_margin = 3;
    /// Noise under this share of a subcarrier's power harms no coded packet.
    static constexpr float harmless = 0.01f;

    explicit burst_meter(const tone_grid& grid);

    /// Looks at each block's energy, and returns whether any was hit.
    bool find(const sample_history& history, int64_t start);
    /// Cuts those bursts out of a copy of the same samples. Returns their mean power.
    /// `offset` is the users' common one.
    float cut(sample_history& history, int64_t start, double offset);
    /// Adds what shows in the free bins of the slot's matrices. `used` is 1 for each
    /// element of one antenna that holds a user, and `power` is their mean in each beam.
    void find_weak(const cfloat* blocks, const float* used, const float* power);

    /// The noise added to each subcarrier, as [antenna][block]; 0 where there is none.
    /// The caller scales it as it scales the samples.
    float* noise() { return d_noise.data(); }
    /// That noise on each of `count` elements, over its mean. False if it is white.
    bool shape(int antenna, int block, const int* elements, int count, float* out) const;
    /// An antenna's RMS level, DC included but not those bursts.
    float level(int antenna) const { return d_levels[antenna]; }
    /// The mean of each block's window, after any cut.
    const cfloat* means(int antenna) const { return &d_means[antenna * d_blocks]; }
    bool any() const { return d_any; }

private:
    /// Keeps only the outliers' excess in `values`. Returns the median, or 0 for none.
    float keep_excess(float* values);
    void level_known_blocks(float* powers) const;
    using spectrum = std::array<float, bands>;
    spectrum spectrum_of(const cfloat* window);
    spectrum usual_spectrum(const sample_history& history, int64_t start, int antenna);
    float cut_block(cfloat* window, float usual) const;

    const tone_grid& d_grid;
    int d_blocks;
    bool d_any = false;
    int d_shift = 0;
    fft d_fft;
    buffer<cfloat> d_window, d_bins, d_means;
    /// As d_noise, for the narrow bursts.
    std::vector<std::optional<spectrum>> d_shapes;
    buffer<float> d_noise, d_usual, d_levels, d_weak, d_sorted, d_free;
};

} // namespace gr::pofdma::dsp
