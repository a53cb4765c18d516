// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier.h"
#include "front_end.h"
#include "multipath.h"
#include "sample_clock.h"

namespace gr::pofdma::dsp {

/// One simulated transmitter: front end, carrier, sample clock, and then its channel.
class uplink_path
{
public:
    /// It begins at sample `start` of the receiver; see sample_clock for `advance`.
    uplink_path(const path_model& model, const air& heard, int64_t start, double advance,
                uint64_t seed);

    /// Sends samples. A null input is silence.
    void write(const cfloat* in, int count);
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

    oscillator d_reference, d_receivers_reference;
    double d_sample_rate, d_start_s, d_carrier_over_rate, d_clock_error;
    front_end d_front_end;
    carrier d_carrier;
    /// Null if it runs on the receiver's clock.
    std::optional<sample_clock> d_clock;
    multipath d_channel;
    int64_t d_start, d_written = 0;
    double d_ratio = 1, d_frequency = 0;
};

} // namespace gr::pofdma::dsp
