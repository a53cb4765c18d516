// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/mapper.h"
#include "dsp/waveform/peak_limiter.h"

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// Each of a block's last `count` samples is `turn` times the one `period` before it.
struct repetition {
    int count = 0, period = 0;
    cfloat turn;
};

/// Turns one user's blocks of symbols into samples: mapper, rotator, prefix and pulse.
///
/// A comb's block repeats after M samples but for a turn, and so does the pulse filter's
/// output once the block before has left it. So only the block's head is filtered.
class user_modulator
{
public:
    user_modulator(const link& settings, allocation combs);

    /// Both apply from the next block on, with no gap in the stream.
    void set_allocation(allocation combs);
    /// In dB over the mean power; 0 for none. See peak_limiter.
    void set_peak_limit(double peak_limit);
    /// Throws what that would, and returns the limit with infinity for none.
    double checked_peak_limit(double peak_limit) const;

    int block_symbols() const { return d_combs.subcarriers(d_link.wf()); }
    /// Writes the link's block_len() samples. The symbols have been multiplied by `gain`.
    void operator()(const cfloat* symbols, float gain, cfloat* samples);
    /// That of the latest block.
    repetition repeats() const;

private:
    void plan_repeats();
    void write_repeats(const cfloat* symbols, cfloat* samples);

    link d_link;
    allocation d_combs;
    mapper d_mapper;
    /// Made when first needed, since the repeats do without it.
    std::optional<rotator> d_rotator;
    shaper d_shaper;
    /// Takes the place of the shaper, once there has been a limit.
    std::optional<peak_limiter> d_limiter;
    double d_peak_limit = HUGE_VAL;
    buffer<cfloat> d_block, d_prefixed;

    /// Samples before oversampling: those that are filtered, and the last of them that
    /// are then repeated, once for each of `d_turns`.
    int d_head = 0, d_period = 0;
    buffer<cfloat> d_turns;
    /// For the head, and for the end that the filter keeps: each sample's place in the
    /// mapper's period, and its rotation.
    std::vector<int> d_places;
    buffer<cfloat> d_rotations;
};

} // namespace gr::pofdma::dsp
