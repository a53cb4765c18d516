// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "framer.h"
#include "user_modulator.h"

namespace gr::pofdma::dsp {

/// Returns `gain`, or for 0 the gain that is safe for all users together.
float resolve_gain(const link& settings, double gain);

/// One user's whole transmit chain: framer, gain and modulator.
class link_transmitter : public framer
{
public:
    link_transmitter(const link& settings, int64_t user,
                     const std::string& modulation = "auto",
                     const std::string& rate = "1/2", double gain = 1,
                     const std::string& code = "auto", double peak_limit = 0);

    float gain() const { return d_gain; }
    void set_gain(double gain) { d_gain = resolve_gain(settings(), gain); }
    /// In dB over the mean power, from the next slot on; 0 for none. See peak_limiter.
    void set_peak_limit(double peak_limit);

    /// Writes slot_len() samples; see framer::next_slot.
    void next_slot(cfloat* samples, bool beacon = false);
    /// Writes the tail_len() samples that end a transmission.
    void tail(cfloat* samples);
    int tail_len() const { return tail_blocks() * settings().block_len(); }

    /// The same in steps, for a caller that wants one block at a time: each call of
    /// next_block() writes block_len() samples of what was begun.
    void begin_slot(bool beacon);
    void begin_tail();
    void next_block(cfloat* samples);
    /// In place of that, for a caller with a user_modulator of its own: the block's
    /// symbols, and their number.
    std::pair<const cfloat*, int> next_symbols();
    /// Writes the next block of all that is queued, and then of the tail. After that it
    /// returns false.
    bool drain(cfloat* samples);
    /// That of the latest block.
    repetition repeats() const { return d_modulator.repeats(); }

private:
    float d_gain, d_slot_gain = 1;
    double d_peak_limit = 0;
    /// Of what was begun.
    int d_next_block = 0, d_blocks = 0;
    bool d_in_tail = false;
    user_modulator d_modulator;
    buffer<cfloat> d_symbols;
};

} // namespace gr::pofdma::dsp
