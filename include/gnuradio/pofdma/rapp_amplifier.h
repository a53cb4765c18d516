// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/api.h>

namespace gr::pofdma {

/// Rapp's solid-state amplifier: y = x / (1 + (|x| / saturation)^(2 p))^(1 / (2 p)).
///
/// `saturation` is the largest output amplitude, from 1e-9 to 1e9, and `smoothness` is p,
/// from 0.5 to 100. An input of mean power P is backed off by saturation^2 / P.
///
/// `phase_deg` is the turn of the phase in deep saturation, and half of it is reached at
/// |x| = saturation. `droop_db` is how far the gain sags at full load, where the load is
/// the output power averaged with a time constant of `memory` samples.
class POFDMA_API rapp_amplifier : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<rapp_amplifier>;
    static sptr make(double saturation = 1.0, double smoothness = 2.0,
                     double phase_deg = 0.0, double droop_db = 0.0,
                     double memory = 100.0);

    virtual void set_saturation(double saturation) = 0;
    virtual double saturation() = 0;
    virtual void set_smoothness(double smoothness) = 0;
    virtual double smoothness() = 0;
    virtual void set_phase_deg(double phase_deg) = 0;
    virtual double phase_deg() = 0;
    virtual void set_droop_db(double droop_db) = 0;
    virtual double droop_db() = 0;
    virtual void set_memory(double memory) = 0;
    virtual double memory() = 0;
};

} // namespace gr::pofdma
