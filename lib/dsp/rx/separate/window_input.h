// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// A window of samples, read as (sample - dc) * gain * ramp.
struct window_input {
    const cfloat *samples, *ramp;
    cfloat dc;
    float gain;

    /// Inside a kernel: the values at a cursor, counted from sample `first`.
    template <class Cursor>
    auto operator()(Cursor at, int first = 0) const
    {
        return (at(samples + first) - dc) * gain * at(ramp + first);
    }
};

} // namespace gr::pofdma::dsp
