// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/link.h>
#include <gnuradio/pofdma/link_stats.h>

#include <optional>

namespace gr::pofdma {

/// What receiver and deframer share: counters, and four message outputs.
///
/// - "pdus": each good packet, with user, seq, last, snr_db, cfo, delay, channel,
///   modulation, code_rate, fec, scheme, width, sample and restarts in its metadata.
///   While a gap may yet be filled, awaited is the earliest number that can still come.
/// - "failed": the same for packets that fail their CRC, after set_deliver_failed(true).
/// - "slots": a dictionary for each slot, with sample and the vectors user, width,
///   comb, snr_db, power_db, cfo, delay, drift_ppm, packets and lost.
/// - "symbols": a PDU of equalised data symbols for each watched user in each slot, with
///   user, and where it shares tones before: the same before others were cancelled.
///
/// The block waits for subscribers that fall far behind, and before it ends.
class POFDMA_API packet_receiver : virtual public gr::block
{
public:
    /// Of the users heard so far.
    virtual std::vector<user_stats> stats() = 0;
    virtual link_status status() = 0;

    /// All users are watched at first, and after std::nullopt.
    virtual void set_watched_user(const std::optional<std::vector<int64_t>>& users) = 0;
    void set_watched_user(int64_t user) { set_watched_user(std::vector{user}); }
    virtual void set_deliver_failed(bool deliver) = 0;
    /// Adds to the metadata of these users' packets: symbols and sent, the data symbols
    /// of all its slots as equalised and as sent; evm, a ratio of amplitudes; channels,
    /// the gains in each slot; and start, the sample of its first slot.
    virtual void keep_symbols(const std::vector<int64_t>& users) = 0;
};

} // namespace gr::pofdma
