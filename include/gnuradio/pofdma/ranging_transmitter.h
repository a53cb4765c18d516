// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/packet_sender.h>
#include <gnuradio/pofdma/ranging_status.h>

#include <cmath>

namespace gr::pofdma {

/// A transmitter for a radio with its own oscillator. Its stream has no gaps and no tags;
/// packets wait in the queue while it is not aligned with the base station.
///
/// The two "control" ports lead to a ranging_controller, directly or through a
/// control_client. Any message on "underrun" makes it range again. If the base station
/// refuses it, it logs why and ends its stream, and send() throws the reason. Each run
/// joins anew, and so does a transmitter that goes through lock() and unlock().
///
/// The optional input takes a stream of bytes, no faster than they can be sent. If it is
/// reliable, sent() counts the packets that were acknowledged, and its stream ends only
/// when all have been.
class POFDMA_API ranging_transmitter : virtual public packet_sender
{
public:
    using sptr = std::shared_ptr<ranging_transmitter>;
    /// `gain` is the most that power control may use; 0 stands for link::safe_gain(1).
    /// The last three need LDPC. `headroom_db` is how far above full gain the amplifier
    /// stays linear.
    static sptr make(const link& settings, int64_t user, double sample_rate,
                     double frequency, const std::string& modulation = "auto",
                     const std::string& code_rate = "1/2", double gain = 0,
                     int64_t queue_limit = default_queue_limit,
                     const std::string& fec = "auto", bool reliable = false,
                     bool adapt = false, double headroom_db = HUGE_VAL);

    /// As transmitter::set_peak_limit().
    virtual void set_peak_limit(double peak_limit) = 0;
    virtual sender_status status() = 0;
    /// Goes quiet and joins anew.
    virtual void range_again() = 0;
    /// Gives up the user number and ends the stream, whatever is queued.
    virtual void leave() = 0;
};

} // namespace gr::pofdma
