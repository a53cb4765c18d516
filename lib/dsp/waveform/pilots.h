// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pulse.h"

namespace gr::pofdma::dsp {

/// Pilot blocks: a Zadoff-Chu sequence, which is flat across a user's subcarriers and in
/// time, with a cyclic shift and a quarter turn drawn for each user and block.
///
/// A `key` other than 0 draws a further shift and turn, the same for all users.
///
/// With GMSK it is gmsk_pilot, whose turn keeps each symbol on its axis. Its tones are
/// then given with a magnitude of 1, so a receiver sees their levels as part of the
/// channel.
class pilots
{
public:
    explicit pilots(const waveform& wf, pulse_shape pulse = pulse_shape::rrc);

    /// A user's M subcarriers in pilot block number `index`.
    void tones(int user, int index, cfloat* out, int key = 0) const;
    /// All N subcarriers of that block, in the demapper's order.
    void block(int index, cfloat* out) const;
    /// The symbols that the mapper turns into blocks 0 to count - 1.
    buffer<cfloat> symbols(int user, int count, int key = 0) const;

    /// A block's cyclic shift, and its quarter turns.
    std::pair<int, int> variant(int user, int index, int key) const;

private:
    waveform d_wf;
    bool d_gmsk;
    buffer<cfloat> d_spectrum;
    buffer<cfloat> d_twiddles; // exp(-j 2 pi i / M)
};

/// How many pilot blocks stand before how many data blocks.
struct pilot_pattern {
    /// Throws std::invalid_argument if a count, or the pilots' size, is out of range.
    pilot_pattern(const waveform& wf, int64_t pilot_blocks, int64_t data_blocks);
    int pilot_blocks, data_blocks;
};

} // namespace gr::pofdma::dsp
