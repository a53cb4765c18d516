// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/antennas.h"
#include "dsp/waveform/precoder.h"

namespace gr::pofdma::dsp {

/// Single-tap equalisation of all users' subcarriers, then the inverse precoder.
///
/// "zf" inverts the channel. "mmse" is scaled so that each symbol comes out with unit
/// gain, which makes it equal to "zf" where there is no precoder. A gain that is zero or
/// not finite erases its subcarrier. Several antennas, which have the same noise power,
/// are first combined by maximum ratio.
class equalizer
{
public:
    /// With several `blocks`, read "N" as that many times N.
    equalizer(const waveform& wf, const std::string& mode, double noise_power,
              int64_t antennas = 1, int blocks = 1);

    int antennas() const { return d_antennas; }
    void set_mode(const std::string& mode);
    std::string mode() const { return d_mmse ? "mmse" : "zf"; }
    /// The noise variance on one subcarrier.
    void set_noise_power(double noise_power);
    double noise_power() const { return d_noise; }
    /// One user's M gains for each antenna in turn, which must be finite.
    void set_channel(int64_t user, const std::vector<cfloat>& response);
    /// All N gains, in the demapper's order.
    void set_channels(const cfloat* response, int antenna = 0);
    /// From now on the N subcarriers count as multiplied by these, which costs no time.
    void set_input_gains(const float* gains);
    std::vector<cfloat> channel(int64_t user) const;

    /// N subcarriers in, N symbols out. The arrays must not overlap.
    void operator()(const cfloat* tones, cfloat* symbols);
    /// The same, with N subcarriers from each antenna.
    void operator()(antenna_rows tones, cfloat* symbols);
    /// The signal to interference and noise ratio of each of the N symbols, linear.
    const float* sinr();

private:
    void update();
    void weigh_antennas();

    waveform d_wf;
    int d_antennas, d_tones;
    precoder d_precoder;
    bool d_mmse = true;
    float d_noise = 0;
    bool d_stale = true;
    buffer<cfloat> d_channel, d_weights;
    /// With several antennas: their weights, and the channel and tones that result.
    buffer<cfloat> d_shares, d_joint_channel, d_joint_tones;
    /// The precoder's normalisation, times the input gains.
    buffer<float> d_scales;
    buffer<float> d_gain, d_error, d_sinr;
};

} // namespace gr::pofdma::dsp
