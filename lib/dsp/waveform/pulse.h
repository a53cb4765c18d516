// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "allocation.h"

namespace gr::pofdma::dsp {

constexpr int max_oversample = 8;

enum class pulse_shape { rrc, gmsk };
const std::vector<std::string>& pulse_names();
/// Throws std::invalid_argument for any other name.
pulse_shape parse_pulse(const std::string& name);

/// The taps of a user's interpolation filter, which keeps the signal's energy.
///
/// A comb gets a root-raised cosine. Adjacent subcarriers get a filter that is flat
/// across them and rejects their images, which would raise the PAPR. Either way the
/// signal ends at (1 + rolloff) / 2 of the sample rate before oversampling. Oversampling
/// by 1 has one tap. The pulse of GMSK has no roll-off, and is centred on the user's
/// carrier.
std::vector<cfloat> pulse_taps(const waveform& wf, allocation combs, int oversample,
                               double rolloff, pulse_shape pulse = pulse_shape::rrc);

/// Whether that filter leaves a useful part of the signal at `frequency`, in cycles per
/// sample before oversampling.
bool pulse_passes(const waveform& wf, int user, double rolloff, double frequency);

/// A polyphase interpolator with pulse_taps().
class shaper
{
public:
    shaper(const waveform& wf, int64_t user, int64_t oversample, double rolloff,
           pulse_shape pulse = pulse_shape::rrc);

    /// Changes the filter to that of other subcarriers, with no gap in the stream.
    void set_allocation(allocation combs);
    /// Takes n samples and gives n * oversample.
    void operator()(const cfloat* in, cfloat* out, int n);
    /// The filter's delay, in input samples.
    int delay() const { return (d_span - 1) / 2; }
    /// The input samples that it holds.
    int memory() const { return d_span - 1; }
    /// Goes on as if these memory() samples had been the last.
    void resume_after(const cfloat* in) { std::copy_n(in, memory(), d_input.begin()); }
    void reset();

private:
    void filter(cfloat* out, int n) const;

    waveform d_wf;
    int d_oversample;
    double d_rolloff;
    pulse_shape d_pulse;
    /// The frequency that the pulse is centred on, with GMSK.
    double d_carrier = 0;
    int d_span;
    bool d_real_taps;
    /// The taps' real and imaginary parts, each held twice, between margins of zeros.
    buffer<cfloat> d_reals, d_imags;
    buffer<cfloat> d_input;
};

} // namespace gr::pofdma::dsp
