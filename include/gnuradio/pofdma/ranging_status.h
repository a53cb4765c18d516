// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <string>

namespace gr::pofdma {

/// How a ranging transmitter stands with its base station.
struct sender_status {
    /// "waiting", "ranging", "aligning", "aligned", "left" or "refused".
    std::string state;
    /// Why it was refused, or had to give up; otherwise empty.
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

    /// How it sends now.
    int width = 1;
    std::string scheme = {}, modulation = {}, code_rate = {};
    bool reliable = false;
    /// Blocks that were sent again.
    uint64_t resent = 0;
    /// Packets that were sent and are not acknowledged, and for how long none has been.
    uint64_t unacknowledged = 0;
    double stalled_s = 0;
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

    /// Whether its requests keep coming, as they do while a lost user joins again.
    bool present = false;
    /// The combs on which it is heard; 0 while it is not.
    int width = 0;
    /// As it last reported them. A user of frame version 1 leaves them empty.
    std::string scheme = {}, modulation = {}, code_rate = {};
    bool reliable = false;
    uint64_t resent = 0;
    /// What was passed on, which for a reliable user is each packet once.
    uint64_t packets = 0, bytes = 0;
    /// From its first request to its latest packet, and over the last second or so.
    double goodput_bps = 0, recent_bps = 0;
};

} // namespace gr::pofdma
