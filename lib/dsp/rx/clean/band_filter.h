// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"
#include "dsp/rx/tone_grid.h"
#include "sample_history.h"

#include <optional>

namespace gr::pofdma::dsp {

/// Filters out the bands that other systems fill. A block's FFT has no taper, so a strong
/// neighbour would leak into every subcarrier.
///
/// Model: the users' spectrum ends at the pulse's edge, and within it reaches a usual
/// height. What lies beyond that edge, or far above that height, is foreign. The filter
/// is flat elsewhere, so however long it is, it takes nothing from the prefix.
///
/// Range: neighbours to 60 dB above the users, from 2% of the rate beyond their band.
/// Within the band it works only for combs of eight or more subcarriers.
class band_filter
{
public:
    /// Kaiser's window with this parameter has sidelobes under -90 dB, and a main lobe of
    /// that many bins to each side.
    static constexpr double beta = 12;
    static constexpr int lobe = 4;
    /// The bins are a 64th of a slot within these limits, chosen for the cost.
    static constexpr int min_bins = 64, max_bins = 512;
    /// Spectra averaged for a glance, and for a measurement.
    static constexpr int glance_spectra = 8, spectra = 32;
    /// Within the users' band, only what lasts through half of this many stretches is
    /// removed. The rest is burst_meter's.
    static constexpr int stretches = 8;
    /// White noise passes this multiple of its lower quartile in one glance of 100,000.
    static constexpr float uneven = 6.5f;
    /// Over the usual height. Outside, a band under -10 dB leaks less than -33 dB. No
    /// echo adds 20 dB inside. A foreign band goes on while it is 3 dB up.
    static constexpr float foreign_outside = 0.1f, foreign_inside = 100,
                           foreign_skirt = 2;
    /// A band is foreign only this far above the quietest bin, which is noise.
    static constexpr float above_noise = 10;
    /// While the offset is unknown, what stands out by this is lowered but not removed.
    /// It may be a user of a baseline, which therefore stays that far up.
    static constexpr float stands_out = 8;
    /// With fewer, fades make the median of a comb's lines meaningless.
    static constexpr int min_lines = 8;

    explicit band_filter(const tone_grid& grid);

    /// The filter reads this many samples to each side.
    int margin() const { return d_bins / 2; }
    /// A quick test of whether a run's spectrum is flat.
    bool looks_white(const sample_history& history, int antenna, int64_t from, int n);
    /// Measures n samples, and returns whether they need filtering. `offset` is the
    /// users' common one, if it is known.
    bool design(const cfloat* samples, int n, std::optional<double> offset);
    /// Works in place, without delay.
    void operator()(cfloat* samples, int n);

private:
    void add_spectrum(const cfloat* samples, cfloat dc);
    float lasting_power(int bin) const;
    float usual_height(int centre);
    void remove_foreign(double offset);
    void lower_outstanding();
    void make_response(int widening);

    const tone_grid& d_grid;
    int d_bins, d_size;
    fft d_analysis, d_forward, d_inverse;
    buffer<float> d_window, d_power, d_gains, d_heights;
    /// d_power after each stretch.
    buffer<float> d_so_far;
    buffer<cfloat> d_in, d_spectrum, d_out, d_response;
};

} // namespace gr::pofdma::dsp
