// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"
#include "dsp/rx/clean/sample_history.h"
#include "dsp/rx/tone_grid.h"

namespace gr::pofdma::dsp {

/// Looks for the preamble's changes of sign, at any frequency offset and from any set of
/// users.
///
/// Model: a bin times its conjugate of one block earlier is the change of sign, turned by
/// its user's offset. So products are summed only over a group of bins that belong to one
/// user, wherever the offset has moved them. On noise or data, a group's squared
/// correlation over its variance is exponential with mean 1. The antennas are judged
/// together, and each by itself, so that one without users spoils nothing. All groups are
/// summed too, for many weak users.
///
/// Range: any offset, timing and level. One user with M = 16 is found from 3 dB, and a
/// full band from -6 dB. See faint_preamble_detector for fewer and weaker users.
class preamble_detector
{
public:
    /// Some window then lies within an eighth of a block of the right place.
    static constexpr int hops_per_block = 4;
    /// What the groups have above the floor must add up to the threshold. One group alone
    /// needs 20, by chance e^-20: a false alarm in 1e7 hops with 64 groups.
    static constexpr float group_floor = 8, threshold = 12;
    /// The sum of all groups passes this by chance in one slot of 3,000.
    static constexpr float band_threshold = 14;
    /// DC is averaged over 32 blocks, chosen to be long beside a run of equal signs.
    static constexpr int64_t dc_hops = 128;

    explicit preamble_detector(const tone_grid& grid);

    /// Takes the next window's position. If it looks like the last one of a preamble,
    /// returns how strongly; otherwise 0.
    float operator()(const sample_history& history, int64_t window);
    /// Starts over, for windows that do not follow the earlier ones.
    void restart() { d_hop = 0; }
    /// The latest window's FFT, without DC and with a mean power of 1. The first bin
    /// follows the last.
    const cfloat* spectrum(int antenna) const
    {
        return &d_spectra[antenna * (d_bins + spare_bins)];
    }

private:
    /// They keep each spectrum aligned.
    static constexpr int spare_bins = 8;

    void transform(const cfloat* window, int antenna);
    void multiply_by_earlier();
    float judge(const cfloat* sums, const float* variances) const;
    float correlate_changes();

    /// There is a row for each antenna, and with several one for their sum.
    int d_antennas, d_rows, d_bins, d_groups, d_depth;
    fft d_fft;
    std::vector<int> d_grouped_bins; // [member][group]
    std::vector<float> d_changes;

    int64_t d_hop = 0;
    std::vector<cfloat> d_dc;
    buffer<cfloat> d_spectra, d_grouped;
    buffer<cfloat> d_earlier;  // the latest hops_per_block spectra of each antenna
    buffer<cfloat> d_products; // [hop % d_depth][row][group], as is d_powers
    buffer<float> d_powers;
    buffer<cfloat> d_sums;
    buffer<float> d_variances;
};

} // namespace gr::pofdma::dsp
