// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/link.h>

namespace gr::pofdma {

/// Oversamples and shapes one user's stream. The signal comes link::filter_delay() after
/// its tags.
class POFDMA_API pulse_shaper : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<pulse_shaper>;
    /// With `gain` 1 the energy is kept; 0 stands for link::safe_gain() of all users.
    /// A `peak_limit` above 0 holds the envelope to that many dB over the mean power. The
    /// input must then be whole blocks of unit symbols.
    static sptr make(const link& settings, int64_t user, double gain = 0,
                     double peak_limit = 0);

    virtual void set_gain(double gain) = 0;
};

} // namespace gr::pofdma
