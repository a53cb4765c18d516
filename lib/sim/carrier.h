// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "noise.h"

#include <pofdma/air.h>

#include <map>
#include <optional>

namespace gr::pofdma::dsp {

/// The true frequency over the nominal one.
double speed_of(const oscillator& reference, double seconds);

/// The phase noise of each mask, made once for all radios that have it.
class phase_noises
{
public:
    using mask = decltype(radio_model::phase_noise);

    phase_noises(double sample_rate, uint64_t seed)
        : d_sample_rate(sample_rate), d_seed(seed)
    {
    }

    /// In turns.
    spliced_noise stream(const mask& points, uint64_t seed);

private:
    double d_sample_rate;
    uint64_t d_seed;
    std::map<mask, std::weak_ptr<const spliced_noise::pool>> d_pools;
};

/// A simulated radio's carrier: its frequency error and its phase noise. It shares no
/// code with the mixer that corrects it, so a fault in one cannot hide in the other.
class carrier
{
public:
    /// Its frequency, and the phase's random walk, move once in so many samples.
    static constexpr int stride = 256;

    carrier(const radio_model& radio, double sample_rate, phase_noises& noises,
            uint64_t seed);

    /// Whether it has no phase noise.
    bool is_pure() const { return d_walk_deviation == 0 && !d_jitter; }
    /// Samples until the next stride begins.
    int left() const { return stride - d_taken; }
    /// The next n values of exp(j phase), with n at most left(), or null if all are 1.
    /// `frequency`, in cycles per sample, counts only at the start of a stride.
    const cfloat* next(int n, double frequency);

private:
    void make_stride(double frequency);

    gaussian_noise d_walk;
    float d_walk_deviation; // in turns, after one stride
    std::optional<spliced_noise> d_jitter;
    double d_turns = 0;
    buffer<cfloat> d_values;
    int d_taken = 0;
    bool d_ideal = true;
};

} // namespace gr::pofdma::dsp
