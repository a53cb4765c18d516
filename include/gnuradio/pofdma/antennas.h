// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::pofdma {

/// The most antennas that a receiver or the simulator takes.
constexpr int max_antennas = 8;

} // namespace gr::pofdma
