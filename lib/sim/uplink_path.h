// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier.h"
#include "front_end.h"
#include "multipath.h"
#include "sample_clock.h"

#include <functional>

namespace gr::pofdma::dsp {

/// One simulated transmitter: front end, carrier, sample clock, and then its channel.
class uplink_path
{
public:
    /// It begins at sample `start` of the receiver; see sample_clock for `advance`.
    uplink_path(const path_model& model, const air& heard, int64_t start, double advance,
                phase_noises& noises, uint64_t seed);

    /// Sends samples. A null input is silence.
    void write(const cfloat* in, int count);
    /// Sends those that make(samples) writes, which saves a copy. It returns how they
    /// repeat.
    template <class Make>
    void write_with(int count, Make make)
    {
        cfloat* const samples = room(count);
        send(samples, count, make(samples));
    }
    /// Writes a block of samples as `make` does, or returns nothing if there are no more.
    using source = std::function<std::optional<repetition>(cfloat*)>;
    /// Takes blocks from there, as they are needed.
    void play(source blocks, int block_len);
    /// Makes `count` available, from its source and then with silence.
    void fill(int count);
    /// How many of the receiver's samples those settle.
    int available() const { return d_channel.line().size(); }
    /// Input that is enough for `count` to be available, with little to spare.
    int wanted(int count) const;
    multipath& channel() { return d_channel; }

    /// Its sample rate over the receiver's.
    double ratio() const { return d_ratio; }
    /// Which of the samples written is on the air now.
    double position() const;

private:
    void retune();
    cfloat* room(int count);
    void send(cfloat* samples, int count, repetition repeats);

    oscillator d_reference, d_receivers_reference;
    double d_sample_rate, d_start_s, d_carrier_over_rate, d_clock_error;
    front_end d_front_end;
    carrier d_carrier;
    /// Null if it runs on the receiver's clock.
    std::optional<sample_clock> d_clock;
    buffer<cfloat> d_unclocked;
    multipath d_channel;
    source d_source;
    int d_block_len = 0;
    int64_t d_start, d_written = 0;
    double d_ratio = 1, d_frequency = 0;
};

} // namespace gr::pofdma::dsp
