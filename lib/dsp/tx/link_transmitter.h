// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/mapper.h"
#include "dsp/waveform/peak_limiter.h"
#include "framer.h"

namespace gr::pofdma::dsp {

/// Returns `gain`, or for 0 the gain that is safe for all users together.
float resolve_gain(const link& settings, double gain);

/// One user's whole transmit chain: framer, mapper, rotator, prefix, pulse shaping and
/// gain.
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

private:
    void follow_allocation();
    void follow_peak_limit();

    float d_gain, d_slot_gain = 1;
    double d_peak_limit = HUGE_VAL;
    int d_next_block = 0;
    /// What mapper, rotator and shaper are set for.
    allocation d_mapped;
    mapper d_mapper;
    rotator d_rotator;
    shaper d_shaper;
    /// Takes the place of the shaper, once there has been a limit.
    std::optional<peak_limiter> d_limiter;
    buffer<cfloat> d_symbols, d_block, d_prefixed;
};

} // namespace gr::pofdma::dsp
