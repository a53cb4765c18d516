// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "interference.h"
#include "uplink_path.h"

#include <map>

namespace gr::pofdma::dsp {

/// All that lies between the transmitters' samples and the receiver's: radios, channels,
/// other signals and noise. The result depends on the seed, and not on how the streams
/// are split.
class simulator
{
public:
    explicit simulator(const air& heard);

    /// Adds a transmitter whose first sample is sent now, and returns its number.
    int add_path(const path_model& model, double advance = 0);
    /// It is silent from now on, and costs nothing.
    void switch_off(int64_t number);
    /// The same, and it is forgotten. No other path gets its number.
    void remove(int64_t number);
    /// Throws std::invalid_argument unless there is such a path.
    uplink_path& path(int64_t number);
    void set_noise_voltage(double voltage);
    /// The receiver's, as an amplitude. It acts on the noise too, before the converter.
    void set_gain(double gain);

    int antennas() const { return d_air.antennas; }
    /// Gives each antenna's next samples, `on_top` of what the outputs hold or in its
    /// place. A path that has too few samples gets silence.
    void read(cfloat* const* outputs, int count, bool on_top = false);
    /// As much of `count` as can be read without cutting a piece of overlap_save in two,
    /// which costs it twice.
    int whole_pieces(int count) const;

private:
    void read_chunk(cfloat* const* outputs, int count);

    air d_air;
    random_bits d_seeds;
    phase_noises d_phase_noises;
    carrier d_carrier;
    front_end d_front_end;
    std::vector<gaussian_noise> d_noise;
    std::vector<interference> d_interference;
    std::map<int64_t, uplink_path> d_paths;
    int d_paths_added = 0;
    std::vector<uplink_path*> d_on;
    spectral_sums d_spectra;
    /// A chunk for each antenna. Unlike the outputs, it is aligned.
    buffer<cfloat> d_chunks;
    float d_gain = 1;
    int64_t d_time = 0;
};

} // namespace gr::pofdma::dsp
