// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_line.h"
#include "dsp/tx/user_modulator.h"
#include "fading.h"
#include "overlap_save.h"

#include <pofdma/air.h>

#include <optional>
#include <variant>

namespace gr::pofdma::dsp {

/// One transmitter's tapped delay line to each antenna, and then its frequency offset.
///
/// Fading taps are worked out at knots, a hundredth of a Doppler period apart, and follow
/// straight lines in between, in runs of 32 samples. The error is near -55 dB at 100 Hz
/// and 2.5 Msps, and -28 dB at the largest Doppler shift. Many taps go by overlap_save
/// instead, unless they move within its pieces. Its lines have no runs, so 25 knots to a
/// period are as exact.
///
/// Where the input repeats, so does the output of a few still taps. Then only one period
/// of it is filtered.
class multipath
{
public:
    static constexpr int max_taps = 1 << 20, max_rays = 4096;
    /// In cycles per sample.
    static constexpr double max_doppler = 1e-3;

    /// It begins at sample `start` of the receiver.
    multipath(const path_model& model, const air& heard, int64_t start, uint64_t seed);

    /// Makes the channel a still one, with one impulse response for each antenna.
    void set_taps(const std::vector<path_model::filter>& taps);
    /// An amplitude on top of the taps or rays.
    void set_gain(double gain);
    /// In cycles per sample.
    void set_frequency_offset(double offset);

    /// What has been sent and has not yet been heard.
    delay_line& line() { return d_line; }
    const delay_line& line() const { return d_line; }
    /// Says how the end of the line repeats.
    void expect(repetition repeats);
    void drop_line();
    /// Takes `count` samples from the line, and adds what each antenna hears to its sum,
    /// or else to `spectra`. They lie within one chunk of overlap_save.
    void add(cfloat* const* sums, spectral_sums& spectra, int count);

private:
    /// Keeps the lags at which any filter is not 0. Returns a row for each filter.
    buffer<cfloat> compact(const std::vector<path_model::filter>& filters);
    bool has_many_taps() const;
    void next_knot();
    void advance_turn(int count);
    bool is_silent(int count) const;
    /// `start` is the offset's phasor at the line's front, and `first` counts from there.
    cfloat turn_at(cfloat start, int first) const;
    void add_chunk(int antenna, cfloat start, int first, cfloat* sums, int count);
    void add_repeats(int antenna, cfloat start, cfloat* sums, int count);

    int d_antennas;
    delay_line d_line;
    std::vector<int> d_lags;
    /// A row has a value for each lag, and zeros up to whole vectors.
    int d_row_len = 0;
    /// The taps at the last knot, and at the next, with a row for each antenna.
    buffer<cfloat> d_taps, d_next_taps;
    buffer<cfloat> d_rays, d_taps_now;
    std::optional<std::variant<rayleigh_gains, measured_gains>> d_fading;
    /// Knots lie at multiples of their spacing in the receiver's samples.
    int64_t d_time, d_next_knot = 0;
    int d_knot_spacing = 0;
    float d_gain = 1;
    double d_offset = 0;
    /// The offset's phasor now, and its change in `d_step_len` samples.
    std::complex<double> d_turn = 1, d_step;
    int d_step_len = 0;
    /// The offset's phasors over a run, unless there is a spectral filter.
    buffer<cfloat> d_ramp;
    std::optional<spectral_filter> d_spectral;
    /// Those in the line, each with the time at which it ends.
    std::vector<std::pair<int64_t, repetition>> d_repeats;
};

} // namespace gr::pofdma::dsp
