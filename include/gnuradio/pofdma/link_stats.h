// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace gr::pofdma {

/// What one user's packets add up to.
struct stream_stats {
    /// Each packet counts once, and `repeats` are its further arrivals.
    uint64_t packets = 0, bytes = 0, repeats = 0;
    /// Gaps in the sequence numbers, and packets that failed after the latest good one.
    /// Those that were sent before the receiver began to listen do not count.
    uint64_t lost = 0;
    /// The first and last number of up to 100 gaps.
    std::vector<std::pair<uint32_t, uint32_t>> missing;
    /// How often the numbers began again.
    uint64_t restarts = 0;
    /// The highest number since then.
    std::optional<uint32_t> latest;
    /// Whether that packet was marked as the last, or the sender said that it had none.
    bool ended = false;
    /// In words, what else keeps the packets from being all that was sent.
    std::vector<std::string> faults;

    bool complete() const { return ended && faults.empty(); }
};

/// What a receiver has heard from one user.
struct user_stats : stream_stats {
    int user = 0;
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
    /// Those of its `slots` that had no packet.
    uint64_t idle_slots = 0;
    /// The SNR of the pilots alone. It is far above `snr_db` if two senders share a user
    /// number, or if an amplifier clips.
    double pilot_snr_db = 0;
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
    /// With random access: the messages delivered, each once. How many were missed, no
    /// receiver can know.
    uint64_t messages = 0;
};

} // namespace gr::pofdma
