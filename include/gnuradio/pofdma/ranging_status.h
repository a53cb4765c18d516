// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <string>

namespace gr::pofdma {

/// How a ranging transmitter stands with its base station.
struct sender_status {
    /// "waiting", "ranging", "aligning", "aligned", "left" or "refused".
    std::string state;
    /// Why it was refused; otherwise empty.
    std::string error;
    /// How often it has become aligned.
    uint64_t joins = 0;
    /// Valid messages that the base station addressed to it.
    uint64_t answers = 0;
    /// The correction of carrier and sample clock: minus its oscillator's error against
    /// the base station's.
    double ppm = 0;
    /// Relative to full gain.
    double gain_db = 0;
};

/// How a base station stands with one user.
struct member_status {
    int user = 0;
    /// "waiting", "ranging", "aligning", "aligned", "lost" or "left".
    std::string state;
    /// How often the user has become aligned.
    uint64_t joins = 0;
    /// Other senders that were refused this user number.
    uint64_t clashes = 0;
    /// As the user last reported it, relative to its full gain.
    double gain_db = 0;
};

} // namespace gr::pofdma
