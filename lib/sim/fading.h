// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "noise.h"

#include <pofdma/air.h>

namespace gr::pofdma::dsp {

/// Independent Rayleigh gains of mean power 1, whose autocorrelation is
/// J0(2 pi doppler lag).
///
/// Each is a sum of waves with random phases (Clarke's model). The angles of arrival are
/// drawn one from each equal sector, so that a single gain shows that autocorrelation
/// over time, and no two share a frequency.
class rayleigh_gains
{
public:
    /// With this many, deep fades are within 2% as frequent as in a Gaussian process.
    static constexpr int waves = 32;

    /// `doppler` is the largest shift, in cycles per step.
    rayleigh_gains(int count, double doppler, uint64_t seed);

    /// The gains now. Each call is one step later.
    const std::vector<cfloat>& next();

private:
    /// Each wave's phase at step 0 and its change in a step, in turns, as [wave][gain].
    std::vector<double> d_turns, d_steps;
    buffer<float> d_rounded;
    buffer<cfloat> d_waves, d_rotations;
    int64_t d_step = 0;
    std::vector<cfloat> d_gains;
};

/// Throws std::invalid_argument unless it has `width` values at each instant.
const trace& checked_trace(const trace& measured, int width);

/// The gains of path_model::gains, for each antenna and ray.
class measured_gains
{
public:
    /// It begins at instant `first`, and moves `step` instants at a time.
    measured_gains(const trace& measured, int antennas, int rays, double first,
                   double step);

    /// The gains now. Each call is one step later.
    const std::vector<cfloat>& next();

private:
    trace d_trace;
    int d_rays;
    double d_first, d_step;
    int64_t d_steps = 0;
    std::vector<cfloat> d_gains;
};

} // namespace gr::pofdma::dsp
