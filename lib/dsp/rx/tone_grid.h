// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "antennas.h"
#include "pilot_book.h"

#include <optional>

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// How the synchronizer holds a block: a row-major matrix with a column for each user.
///
/// The FFT runs at the oversampled rate, so each subcarrier has `oversample` images. Row
/// r is an image of subcarrier r mod M. Users side by side share vector lanes. The
/// matrices of several antennas are stacked, one below the other.
struct tone_grid {
    explicit tone_grid(const link& settings, int64_t antennas = 1);

    /// Where the FFT window of a slot's block starts: in the middle of its prefix.
    int64_t window(int64_t slot_start, int block) const
    {
        return slot_start + int64_t(block) * block_len + window_offset;
    }
    /// How far an offset of one subcarrier turns a gain from block to block.
    double turns_per_subcarrier() const { return double(block_len) / window_len; }
    /// The distance of a user's subcarriers, in bins.
    int spacing() const { return wf.periodic() ? users : 1; }
    /// An element's bin, counted both ways from DC.
    int signed_bin(int element) const
    {
        return (bins[element] + elements / 2) % elements - elements / 2;
    }
    /// Without oversampling, the tone at one edge of the band is at the other too.
    bool is_at_both_edges(int element) const
    {
        return oversample == 1 && 2 * bins[element] == elements;
    }
    /// A user's occupied elements at the first antenna, by rising frequency.
    std::vector<int> elements_of(int user) const;
    /// totals[user] is the sum of that user's column, through the whole stack.
    void sum_columns(const cfloat* values, cfloat* totals) const;
    /// The gain of the sender's filter at an occupied element. With GMSK it includes the
    /// pilots' level there, so it depends on `combs`.
    double pulse(int element) const
    {
        return pulse(element, combs[element % users], true);
    }
    double pulse(int element, allocation user, bool with_levels) const;
    /// What a comb's pulse() depends on. A table of it holds while this stays the same.
    allocation pulse_of(int comb) const
    {
        return layout.gmsk() ? combs[comb] : allocation{comb};
    }
    /// Sets `combs`, and with it `known`.
    void divide(const partition& wanted);
    /// Writes one comb's column of a table like `known`.
    void write_known(const pilot_book::page& page, int comb, cfloat* table) const;

    waveform wf;
    slot_layout layout;
    double rolloff;
    int antennas, oversample, users, rows;
    /// The matrix has as many elements as the FFT window has samples.
    int elements, window_len;
    /// The elements of all antennas.
    int stacked;
    int block_len, window_offset;
    /// How far the window starts ahead of the prefix's end, in samples before
    /// oversampling.
    int lead;

    // These have an entry for each element of the stack.
    std::vector<int> bins;
    /// In cycles per sample before oversampling.
    buffer<float> frequency;
    /// 1 where the user's filter lets signal through, else 0.
    buffer<float> occupied;
    /// Undoes the phase slope that `lead` makes.
    buffer<cfloat> alignment;
    /// One antenna's matrix for each known block: what a unit channel with no delay
    /// gives.
    buffer<cfloat> known;

    pilot_book book;
    /// Which combs belong together at present. A wide user has other pilots, but in all
    /// else each of its combs counts as a user until the deframer.
    partition combs;
};

} // namespace gr::pofdma::dsp
