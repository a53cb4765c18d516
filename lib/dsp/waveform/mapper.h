// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demapper_64x4.h"
#include "precoder.h"

namespace gr::pofdma::dsp {

/// Turns M symbols into N samples on user 0's subcarriers, keeping their energy.
class mapper
{
public:
    explicit mapper(const waveform& wf);
    void operator()(const cfloat* symbols, cfloat* samples);

private:
    waveform d_wf;
    precoder d_precoder;
    fft d_ifft; // M points in the periodic schemes, N in the others
    buffer<cfloat> d_tones;
};

/// Moves N samples from user 0's subcarriers to another user's.
class rotator
{
public:
    rotator(const waveform& wf, int64_t user);
    void set_user(int64_t user);
    int user() const { return d_user; }
    void operator()(const cfloat* in, cfloat* out) const;

private:
    waveform d_wf;
    int d_user = 0;
    buffer<cfloat> d_phasors;
};

/// N samples in, prefix + N out.
void add_prefix(const waveform& wf, const cfloat* in, cfloat* out);
/// Prefix + N samples in, N out.
void remove_prefix(const waveform& wf, const cfloat* in, cfloat* out);

/// Turns N samples into user 0's M subcarriers, then user 1's, and so on.
class demapper
{
public:
    explicit demapper(const waveform& wf);
    void operator()(const cfloat* samples, cfloat* tones);

private:
    waveform d_wf;
    fft d_fft;
    buffer<cfloat> d_spectrum;
    std::vector<int> d_row_starts; // user 0's tones in d_spectrum; the others follow
    std::optional<demapper_64x4> d_fused;
};

} // namespace gr::pofdma::dsp
