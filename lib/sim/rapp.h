// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// Rapp's solid-state amplifier: y = x / (1 + (|x| / saturation)^(2 p))^(1 / (2 p)).
///
/// Small signals pass with unit gain. The larger the smoothness p, the nearer it comes to
/// a hard limiter. Two more faults may be added:
/// - Saleh's phase distortion, a turn by phase u / (1 + u) with u = |x / saturation|^2.
/// - Memory, as from a supply that sags. The load |y / saturation|^2 is averaged with a
///   time constant, and the gain falls in proportion, by `droop_db` at full load.
class rapp
{
public:
    rapp(double saturation, double smoothness, double phase_deg = 0, double droop_db = 0,
         double memory = 100);

    /// The amplitude that the output never exceeds, from 1e-9 to 1e9.
    void set_saturation(double saturation);
    double saturation() const { return d_saturation; }
    /// From 0.5 to 100.
    void set_smoothness(double smoothness);
    double smoothness() const { return d_smoothness; }
    /// From -180 to 180.
    void set_phase_deg(double phase_deg);
    double phase_deg() const { return d_phase_deg; }
    /// From 0 to 6.
    void set_droop_db(double droop_db);
    double droop_db() const { return d_droop_db; }
    /// The time constant in samples, up to 1e9.
    void set_memory(double memory);
    double memory() const { return d_memory; }

    /// The output may be the input.
    void operator()(const cfloat* in, cfloat* out, int64_t n);

private:
    void sag(cfloat* samples, int n);

    double d_saturation = 1, d_smoothness = 2, d_phase_deg = 0, d_droop_db = 0,
           d_memory = 0;
    double d_load = 0;
    buffer<cfloat> d_turns;
};

} // namespace gr::pofdma::dsp
