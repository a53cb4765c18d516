// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "precoder.h"

namespace gr::pofdma::dsp {

/// Turns M symbols into N samples on user 0's subcarriers, keeping their energy.
class mapper
{
public:
    explicit mapper(const waveform& wf);
    void operator()(const cfloat* symbols, cfloat* samples);
    /// Writes only those up to where they repeat: M on a comb, and otherwise N.
    void period(const cfloat* symbols, cfloat* samples);

private:
    waveform d_wf;
    precoder d_precoder;
    fft d_ifft; // M points for a comb, and otherwise N
    buffer<cfloat> d_tones, d_spectrum;
};

/// Moves N samples from user 0's subcarriers to another user's.
///
/// That is a shift in frequency, unless a table gives the two users different patterns.
/// Then it takes two FFTs, between which every user k's subcarriers move to k + `user`.
class rotator
{
public:
    rotator(const waveform& wf, int64_t user);
    void set_user(int64_t user);
    int user() const { return d_user; }
    void operator()(const cfloat* in, cfloat* out);

private:
    waveform d_wf;
    int d_user = 0;
    buffer<cfloat> d_phasors, d_spectrum, d_moved;
    /// For each bin, the one that moves there. Empty for a shift.
    std::vector<int> d_sources;
    std::optional<fft> d_fft, d_ifft;
};

/// N samples in, prefix + N out.
void add_prefix(const waveform& wf, const cfloat* in, cfloat* out);
/// Prefix + N samples in, N out.
void remove_prefix(const waveform& wf, const cfloat* in, cfloat* out);

/// Turns N samples into user 0's M subcarriers, then user 1's, and so on.
///
/// Subcarrier i of comb k is bin i K - k, which an inverse FFT puts at k - i K. So its
/// output has a column for each comb.
class demapper
{
public:
    explicit demapper(const waveform& wf);
    void operator()(const cfloat* samples, cfloat* tones);

private:
    fft d_fft;
    buffer<cfloat> d_spectrum;
    /// For combs: where each subcarrier's row begins.
    std::vector<int> d_row_starts;
    /// A table's rows, one after the other.
    std::vector<int> d_bins;
};

} // namespace gr::pofdma::dsp
