// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"
#include "dsp/rx/stages.h"

namespace gr::pofdma::bindings {

/// What a receiver calls for a user's `stages`. It is empty if there are none, and raises
/// for a bad name or value. It may be called and destroyed without the GIL.
dsp::own_stages stages_of(const link& settings, int antennas, const py::object& stages);

} // namespace gr::pofdma::bindings
