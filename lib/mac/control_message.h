// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cell_settings.h"
#include "dsp/frame/coding.h"
#include "dsp/waveform/allocation.h"

#include <optional>

// The two messages of the control channel. docs/frame.md specifies them, and
// the report and the grant in them.
namespace gr::pofdma::dsp {

using message_bytes = std::vector<uint8_t>;

/// What every message begins with: the magic and the version.
message_bytes control_preamble();

/// Levels beyond this are not valid in a message.
constexpr double max_level_db = 400;

/// Whom a message is from or for.
struct claim {
    int user = 0;
    /// Drawn at random by each transmitter, to tell apart two that claim one user number.
    uint64_t sender = 0;
    /// Counts the times that the sender has begun to join.
    uint32_t attempt = 0;

    bool operator==(const claim& other) const
    {
        return user == other.user && sender == other.sender && attempt == other.attempt;
    }
};

enum class sender_state : uint8_t {
    waiting,  ///< quiet, asking to range
    ranging,  ///< sending chirps
    aligning, ///< sending idle slots
    aligned,  ///< sending data
    left,
    refused, ///< never in a message
};

const char* name_of(sender_state state);

/// What a user with LDPC adds to each request.
struct report {
    /// On the sender's clock, modulo 2^32. It orders the reports, and their grants.
    uint32_t time_ms = 0;
    /// What it asks for.
    bool reliable = false, adapt = false;
    /// Of its next block.
    dsp::coding coding{fec::ldpc};
    /// How far above full gain its amplifier stays linear; max_level_db for no limit.
    float headroom_db = max_level_db;
    uint32_t backlog_bytes = 0;
    /// The usual length of its packets.
    int packet_bytes = 1;
    /// It will never send a packet before this one again.
    uint32_t oldest = 0;
    uint32_t resent = 0;
    /// 0 for none.
    float peak_limit_db = 0;
};

/// From a user to the base station, many times a second.
struct request {
    claim from;
    sender_state state = sender_state::waiting;
    cell_settings settings = {};
    /// Of the latest correction followed.
    uint32_t step = 0;
    /// Relative to full gain.
    float gain_db = 0;
    /// The level at which full gain would arrive, going by the corrections so far.
    float path_db = 0;
    std::optional<report> reported = {};

    message_bytes pack() const;
    /// Throws std::invalid_argument, naming the fault.
    static request unpack(const uint8_t* bytes, size_t length);
};

enum class order : uint8_t {
    wait,     ///< stay quiet and keep asking
    probe,    ///< send `code`, ever louder
    refine,   ///< correct frequency and power, and send `code`
    start,    ///< correct the timing too, and send idle slots
    track,    ///< these were the errors in `slot`
    stop,     ///< go quiet and begin a new attempt
    taken,    ///< another sender has this user number
    mismatch, ///< the base station's settings differ
};

/// What a base station has of one user's packets.
struct acknowledgement {
    static constexpr size_t max_runs = 32;
    struct run {
        uint32_t first, end;
    };

    /// How many of the user's slots it has dealt with, from the first idle one on.
    uint32_t slots = 0;
    /// All packets before this one have been passed on.
    uint32_t next = 0;
    /// The earliest of the later packets that it holds.
    std::vector<run> beyond;
    /// A bit for each id under which it keeps a failed block.
    uint32_t kept_ids = 0;
};

/// The answer to a report. It is a whole state, so the newest is all that counts.
struct grant {
    /// Of the report.
    uint32_t time_ms = 0;
    /// Whether the user's slots are being received. Until then only the coding counts.
    bool heard = false;
    bool reliable = false, adapt = false;
    allocation combs = {};
    /// Counts only with `adapt`.
    dsp::coding coding{fec::ldpc};
    /// Changes if the base station has forgotten what it acknowledged.
    uint32_t stream = 0;
    acknowledgement received = {};
};

/// From the base station to a user. It describes the past, never a change to make, so
/// delay, loss and repetition do no harm.
struct correction {
    claim to;
    order action = order::wait;
    int code = 0;
    /// Rises with each new correction of an attempt.
    uint32_t step = 0;
    /// Counted from the first idle slot, modulo 2^32. In a probe: how many slots the
    /// cell's slowest user took to react, which paces the ramp.
    uint32_t slot = 0;
    /// Positive when the carrier was too high.
    float ppm = 0;
    /// In samples before oversampling; positive when late.
    float delay = 0;
    /// The level that arrived, and the one wanted.
    float level_db = 0, target_db = 0;
    /// With a mismatch, these are the base station's. Else there may be a grant.
    cell_settings settings = {};
    std::optional<grant> granted = {};

    message_bytes pack() const;
    /// Throws std::invalid_argument, naming the fault.
    static correction unpack(const uint8_t* bytes, size_t length);
};

} // namespace gr::pofdma::dsp
