// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/slot_report.h"

#include <functional>

namespace gr::pofdma::dsp {

/// Gives the column of that name, or nothing if there is none.
using column_source = std::function<std::optional<std::vector<double>>(const char* name)>;

/// Turns the columns of a slot_summary back into what a ranging_controller observes.
/// Plain ranging needs only user, cfo, delay and power_db. Throws std::invalid_argument
/// if one is missing, has another length, or holds a number that counts nothing.
std::vector<user_report> reports_of(const column_source& columns);

} // namespace gr::pofdma::dsp
