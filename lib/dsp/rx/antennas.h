// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/check.h"
#include "dsp/base/common.h"

#include <pofdma/antennas.h>

#include <array>

namespace gr::pofdma::dsp {

using pofdma::max_antennas;

/// An array of samples for each antenna, all taken at the same times.
using antenna_rows = const cfloat* const*;

using antenna_values = std::array<double, max_antennas>;

inline int checked_antennas(int64_t antennas)
{
    return checked_int("antennas", antennas, 1, max_antennas);
}

} // namespace gr::pofdma::dsp
