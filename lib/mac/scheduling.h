// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pofdma/scheduler.h>

namespace gr::pofdma::dsp {

/// The default scheduler. It seeks the largest sum of the logarithms of the users'
/// goodputs. Everyone starts with one comb. Then the width is doubled that gains most for
/// each comb, relative to what its user gets already, until all needs are met or the
/// combs run out.
std::vector<int> proportional_fair(const std::vector<user_demand>& users, int combs);

/// Calls a scheduler. Throws std::invalid_argument if its answer breaks the rules.
std::vector<int> checked_widths(const scheduler& share,
                                const std::vector<user_demand>& users, int combs);

} // namespace gr::pofdma::dsp
