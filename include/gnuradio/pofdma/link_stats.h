// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::pofdma {

/// What a receiver has heard from one user.
struct user_stats {
    int user = 0;
    uint64_t packets = 0;
    /// Gaps in the sequence numbers, and packets that failed before the first good one or
    /// after the latest.
    uint64_t lost = 0;
    uint64_t bytes = 0;
    uint64_t slots = 0;
    /// Es/N0 on one subcarrier, interference included. This and the two below are
    /// averages over the latest 32 slots or so.
    double snr_db = 0;
    /// In subcarriers, the common offset included.
    double cfo = 0;
    /// From the receiver's slot grid, in samples before oversampling; positive is late.
    double delay = 0;
    /// How many combs it had in its latest slot.
    int width = 1;
};

/// The state of a receiver as a whole.
struct link_status {
    /// Whether it is following a slot grid.
    bool locked = false;
    /// Slots in which a user was detected.
    uint64_t slots = 0;
    uint64_t acquisitions = 0;
    /// Intact headers of a later format version.
    uint64_t unsupported = 0;
    /// Samples taken as zero because they were NaN, infinite or beyond 1e15.
    uint64_t bad_samples = 0;
    /// Headers that failed their CRC, where pilots showed a user.
    uint64_t bad_headers = 0;
};

} // namespace gr::pofdma
