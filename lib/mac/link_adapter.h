// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/coding.h"

#include <pofdma/link.h>

#include <deque>
#include <functional>

namespace gr::pofdma::dsp {

/// The bits that a symbol can carry at that SINR, when each bit is demapped by itself.
double bit_information(modulation m, double sinr_db);

/// How a steady supply of packets of one length fills transport blocks.
struct block_shape {
    /// Packets are never split, so it takes up to 3 more slots if that wastes less.
    block_shape(const link& settings, const coding& used, int width, int packet_bytes,
                int least_slots = 1);

    int slots = 0, payload_bytes = 0;
    /// What each data symbol must carry.
    double bits_per_symbol = 0;
};

/// Predicts what each coding would deliver, by playing it through one user's latest
/// slots.
///
/// Model: a block decodes once its slots' information adds up to its size, at an SINR
/// less a gap. Repeats add to that sum. Corrections take longer than a fade lasts, so it
/// follows the statistics of the channel and not each fade. The gap is learned from the
/// blocks whose fate the model got wrong.
class link_adapter
{
public:
    /// About four seconds of the usual slots: 80 fades at walking speed.
    static constexpr size_t memory = 192;

    struct outlook {
        dsp::coding coding;
        double bytes_per_slot = 0;
        /// The share of first transmissions that fail.
        double failures = 1;
    };
    /// What a user sends, apart from its coding.
    struct traffic {
        int width, packet_bytes;
        /// Whether a failed block is sent again, and combined.
        bool reliable;
        /// By how much the limits on its power hold a coding below the level wanted.
        std::function<double(const coding&)> shortfall_db;
    };

    explicit link_adapter(const link& settings);

    /// Takes the SINR after the equaliser in one slot, and that slot's shortfall.
    void observe(double sinr_db, double shortfall_db);
    /// A block's first transmission has ended with the latest slot.
    void learn(modulation m, double bits_per_symbol, int slots, bool decoded);
    /// Only counts a block, as for a slot that was not heard.
    void count(bool decoded);

    outlook predict(const coding& used, const traffic& sent) const;
    /// The best coding with the link's precoder, or with the DFT if that may be louder.
    /// Without repeats it aims to lose under 5% of the blocks.
    outlook choose(const traffic& sent) const;

private:
    struct slot {
        double sinr_db, shortfall_db;
    };

    std::vector<double> information(modulation m, double shortfall_db) const;
    /// The standard deviation of the SINR.
    double spread_db() const;
    /// How much weaker the channel may be than a short history shows.
    double caution_db() const;
    outlook play(const coding& used, const traffic& sent,
                 const std::vector<double>& bits) const;

    link d_link;
    std::deque<slot> d_history;
    double d_gap_db;
    /// The loss that a coding may be predicted to have, without repeats.
    double d_tolerance;
};

} // namespace gr::pofdma::dsp
