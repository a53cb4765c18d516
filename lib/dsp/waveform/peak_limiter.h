// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"
#include "pulse.h"

namespace gr::pofdma::dsp {

/// Takes the place of the shaper, with the same pulse and delay, and keeps the envelope
/// under a limit, also between the samples.
///
/// A shaped block is a sum of spectral lines: the user's subcarriers and their images.
/// Its peaks are clipped, and only what that does to those lines is kept. So the error
/// falls on no other user, and not outside the band. One block then fades into the next,
/// and a weighted mean of two signals peaks no higher than they do.
class peak_limiter
{
public:
    /// Returns the limit, or throws std::invalid_argument if it cannot be kept.
    static double checked(double limit_db, int oversample, pulse_shape pulse);

    /// The limit is over the mean power that symbols of unit energy give.
    peak_limiter(const waveform& wf, allocation combs, int oversample, double rolloff,
                 double limit_db);

    /// An infinite one limits nothing.
    void set_limit(double limit_db);
    /// Goes on with another's stream, with no gap.
    void take_over(shaper& before);
    void take_over(const peak_limiter& before) { d_pending = before.d_pending; }

    /// Takes a block with its prefix, whose symbols were multiplied by `gain`, and gives
    /// `oversample` times as many samples.
    void operator()(const cfloat* in, cfloat* out, float gain = 1);
    /// In input samples.
    int delay() const { return d_delay; }

private:
    struct line {
        /// Signed, in subcarriers; and its place in the transform of the envelope.
        int bin, place;
        cfloat gain;
    };

    static std::vector<line> find_lines(const waveform& wf, allocation combs,
                                        int oversample, double rolloff);
    float measure_peak();
    void clip();
    void emit(cfloat* out);

    waveform d_wf;
    int d_oversample, d_delay;
    /// Mean power, and the highest amplitude.
    double d_power;
    float d_limit = 0;
    std::vector<line> d_lines;
    int d_points;
    fft d_to_tones, d_to_envelope, d_from_envelope, d_to_samples;
    /// The lines as they came, as they are, and what clipping would take from them.
    buffer<cfloat> d_wanted, d_values, d_step;
    buffer<cfloat> d_tones, d_places, d_envelope, d_excess, d_bins, d_period, d_pending;
    buffer<float> d_fade;
};

} // namespace gr::pofdma::dsp
