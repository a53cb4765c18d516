// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_line.h"

namespace gr::pofdma::dsp {

/// What a receiver keeps of a transmitter that has another sample rate or another tuning:
/// the part of the spectrum that both sample, at the receiver's rate.
///
/// It is exact to -50 dB, apart from 0.035 of the lower rate on each side of that part's
/// edges. Its delay is 32 samples of the lower rate.
class band_converter
{
public:
    /// The middle of the input's band lies `shift_hz` above the middle of the output's.
    /// The bands must overlap, and the rates be within a factor of 1000.
    band_converter(double in_rate, double out_rate, double shift_hz);

    /// Returns an output for each of its instants that the input has reached.
    buffer<cfloat> operator()(const cfloat* in, int count);

private:
    /// Multiplies by exp(j 2 pi frequency n), with the frequency in cycles per sample.
    struct mixer {
        double frequency = 0, turns = 0;
        void operator()(const cfloat* in, cfloat* out, int count);
    };

    double d_step; // inputs per output
    int d_taps, d_phases;
    /// Row p is the low-pass filter for an output p / d_phases of a sample later.
    buffer<float> d_table;
    mixer d_down, d_up;
    delay_line d_input;
    double d_time = 0; // of the next output, from d_input.front()
};

} // namespace gr::pofdma::dsp
