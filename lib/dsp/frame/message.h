// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "payload_map.h"
#include "transport_block.h"

// A message of random access, which is one transport block in one slot; see
// docs/frame.md.

namespace gr::pofdma::dsp {

constexpr int usual_message_bytes = 32;

struct message_label {
    static constexpr uint32_t counters = 1 << 16;

    int device = 0;
    uint32_t counter = 0;

    /// The comb and the port that these two pick.
    allocation place(const slot_layout& layout) const;
};

/// In bytes, with that modulation at any code rate.
int longest_message(const slot_layout& layout, const coding& used);
/// `used`, at the lowest code rate at which the message fits. Throws
/// std::invalid_argument if there is none.
coding message_coding(const slot_layout& layout, coding used, int length);

transport_block seal_message(const slot_layout& layout, const coding& used,
                             message_label label, const std::vector<uint8_t>& payload);

struct message_view {
    message_label label;
    const uint8_t* payload;
    int length;
};

/// Reads a block whose CRC holds. Nothing if it has no payload, or belongs elsewhere.
std::optional<message_view> read_message(const slot_layout& layout, allocation found,
                                         const uint8_t* bytes, int size);

} // namespace gr::pofdma::dsp
