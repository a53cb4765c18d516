// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "antennas.h"

#include <array>
#include <complex>
#include <cstdint>
#include <memory>
#include <vector>

// What the simulator is told. Amplitudes are on the scale of the samples. In Python,
// pofdma.sim draws these values from a scenario.
namespace gr::pofdma {

/// A radio's one oscillator, which drives its carrier and its sample clock.
struct oscillator {
    double ppm = 0;
    /// A slow sinusoid on top of that, as from a changing temperature. The phase is in
    /// turns.
    double wander_ppm = 0, wander_period_s = 60, wander_phase = 0;
    /// Of the carrier, whose phase takes a random walk.
    double linewidth_hz = 0;
    /// A steady change, which stops at 100 ppm.
    double drift_ppm_per_s = 0;
};

/// A radio's faults. The default has none.
struct radio_model {
    oscillator reference;
    /// An error of the sample clock alone.
    double clock_ppm = 0;
    /// Points (offset in Hz, dBc/Hz), joined by straight lines on logarithmic axes. The
    /// mask is flat below the first, and keeps its slope beyond the last.
    std::vector<std::array<double, 2>> phase_noise;
    /// x becomes x + image conj(x) + leak.
    std::complex<float> image, leak;
    /// Of Rapp's amplifier. A saturation of 0 means none.
    double saturation = 0, smoothness = 2;
    /// Of the converter, for I and for Q. 0 bits means no rounding and no clipping.
    int bits = 0;
    double full_scale = 1;
    /// The amplifier's phase distortion and memory; see rapp_amplifier.
    double phase_deg = 0, droop_db = 0, memory = 0;
};

/// Values that were measured, as [antenna][instant][value]. Copies share them.
struct trace {
    /// Null for none.
    std::shared_ptr<const std::vector<std::complex<float>>> values;
    int antennas = 0, instants = 0;
    /// The instant that is played at time 0 of the air.
    double first = 0;
};

/// One transmitter, and its way to each antenna.
struct path_model {
    using filter = std::vector<std::complex<float>>;

    radio_model radio;
    /// A still channel: one impulse response for each antenna.
    std::vector<filter> taps;
    /// Or a fading one: impulse responses that each get a Rayleigh gain of mean power 1
    /// with Jakes' spectrum, independently at each antenna.
    std::vector<filter> rays;
    double doppler_hz = 0;
    /// In cycles per sample, applied after the channel.
    double offset = 0;
    /// In place of the Rayleigh gains: each ray's gain, `update_rate` times a second, for
    /// every antenna or one for all. They are joined by straight lines, and played forth
    /// and back, so that they never jump.
    trace gains = {};
    double update_rate = 0;
};

/// Noise that fills a band, or a tone if the band has no width. It comes from one
/// direction: the antennas get the same signal, each with its own phase.
struct interferer {
    double low_hz = 0, high_hz = 0, power = 0;
    /// Unless these are 0, it is on for `burst_s`, at a random time in each period.
    double burst_s = 0, period_s = 0;
    /// In place of the noise: samples of power 1 at the air's rate, which repeat. Unless
    /// there are some for each antenna, the first antenna's come from one direction.
    trace samples = {};
};

/// The receiver, and all that it hears beside the users.
struct air {
    static constexpr int max_antennas = pofdma::max_antennas;

    double sample_rate = 1, frequency = 0;
    int antennas = 1;
    /// The root of the noise power at each antenna.
    double noise_voltage = 0;
    radio_model receiver;
    std::vector<interferer> interferers;
    uint64_t seed = 0;
    /// How long the oscillators have run at the receiver's first sample.
    double start_s = 0;
};

} // namespace gr::pofdma
