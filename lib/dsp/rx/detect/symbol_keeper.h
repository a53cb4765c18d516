// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/block_modulator.h"
#include "dsp/rx/slot_report.h"
#include "packet_decoder.h"

#include <memory>

namespace gr::pofdma::dsp {

/// The numbers behind one packet, from all of its slots. Whoever takes a share of them
/// may keep it, and they no longer change.
struct packet_symbols : std::enable_shared_from_this<packet_symbols> {
    /// Where its first slot starts, as slot_report::sample.
    int64_t start = 0;
    int slots = 0;
    /// The data symbols of each slot in turn, as the equalizer gave them.
    std::vector<cfloat> equalized;
    /// The same as they were sent. If the CRC fails: the nearest points.
    std::vector<cfloat> sent;
    /// The gains of the user's subcarriers in each slot in turn.
    std::vector<cfloat> channel;
    /// How many symbols and gains each slot has. They change with the user's width.
    std::vector<int> slot_symbols, slot_gains;
    /// sqrt(sum |equalized - sent|^2 / sum |sent|^2).
    double evm = 0;
    /// Means over the slots of the figures in user_report.
    double snr_db = 0, cfo = 0, delay = 0;
};

/// Keeps the symbols of chosen users until their packets are decoded, and then codes and
/// maps each packet again to learn what was sent.
///
/// In version 1, the padding of a last slot is a piece of the scrambler's sequence from
/// an unknown place, which is found by correlation. Padding too short for that, under
/// about 30 bits, is taken from the nearest points.
class symbol_keeper
{
public:
    explicit symbol_keeper(const slot_layout& layout);

    /// Throws std::invalid_argument for a user that the link does not have.
    void keep(const std::vector<int64_t>& users);
    bool keeps(int user) const { return d_users[user].wanted; }

    /// Begins a packet or block, in the slot that starts at that sample.
    void begin(int user, int64_t sample);
    /// Takes a slot's part of it, which starts at that coded bit.
    void add(int user, int first_bit, const buffer<cfloat>& symbols,
             const buffer<cfloat>& channel, const user_report& report);
    /// Both give null unless all of it was kept, and hold until the user's next begin().
    /// The first is for version 1. The second takes null for a block that failed.
    const packet_symbols* complete(const decoded_packet& packet, int id);
    const packet_symbols* complete(const block_header& header, const uint8_t* bytes);

private:
    struct kept_user {
        bool wanted = false;
        /// Null until one has begun.
        std::shared_ptr<packet_symbols> packet;
        /// Each slot's first coded bit, and how many symbols it has.
        std::vector<std::pair<int, int>> parts;
    };

    /// The user's packet, to be changed.
    packet_symbols& unshared(int user);
    void correct_labels(modulation m, size_t first_bit);
    void correct_padding(const std::vector<int>& places, size_t first);

    slot_layout d_layout;
    std::vector<kept_user> d_users;
    interleaver d_interleaver;
    block_modulator d_modulator;
    std::vector<uint8_t> d_sealed, d_coded, d_labels, d_bits, d_sequence, d_misses;
};

} // namespace gr::pofdma::dsp
