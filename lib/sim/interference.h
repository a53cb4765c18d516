// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "noise.h"

#include <pofdma/air.h>

#include <optional>

namespace gr::pofdma::dsp {

/// The signal of one interferer, at every antenna.
class interference
{
public:
    interference(const interferer& source, const air& heard, uint64_t seed);

    void add(cfloat* const* sums, int count);

private:
    void next_burst();
    int recorded_place() const;
    void add_signal(cfloat* const* sums, int first, int count);

    random_bits d_random;
    /// With neither of these, it is a tone.
    trace d_recorded;
    std::optional<shaped_noise> d_noise;
    double d_frequency;         // in cycles per sample
    int64_t d_first_sample = 0; // of the recording
    std::vector<cfloat> d_gains;
    buffer<cfloat> d_signal;
    /// In samples. The burst that is on, or comes next, lies from d_on to d_off.
    int64_t d_burst_len = 0, d_period = 0, d_periods = 0;
    int64_t d_time = 0, d_on = 0, d_off = INT64_MAX;
};

} // namespace gr::pofdma::dsp
