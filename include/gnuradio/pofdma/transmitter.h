// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/packet_sender.h>

namespace gr::pofdma {

/// One user's packets to samples: framer, mapper, phase rotator, CP add and pulse shaper.
///
/// The optional input takes a stream of bytes, no faster than they can be sent, and cuts
/// it into packets. When it ends, so does the output, and the last packet is marked.
class POFDMA_API transmitter : virtual public packet_sender
{
public:
    using sptr = std::shared_ptr<transmitter>;
    /// With `gain` 1 a symbol has unit energy; 0 stands for link::safe_gain() of all
    /// users.
    static sptr make(const link& settings, int64_t user,
                     const std::string& modulation = "auto",
                     const std::string& code_rate = "1/2", double gain = 0,
                     const std::string& idle = "silence",
                     int64_t queue_limit = default_queue_limit,
                     const std::string& fec = "auto", double peak_limit = 0);

    /// Takes effect with the next slot.
    virtual void set_gain(double gain) = 0;
    /// Holds each user's envelope to that many dB over its mean power, from the next slot
    /// on. 0 is no limit.
    virtual void set_peak_limit(double peak_limit) = 0;
    /// Gives its users new widths from the next slot on, and 1 to those not named. No
    /// packet is lost, and the receiver follows by itself.
    virtual void set_widths(const link::width_map& widths) = 0;
    /// The length of the packets that a stream of bytes is cut into. The default, 0,
    /// takes 500 bytes and whatever more fits the same slots.
    virtual void set_packet_bytes(int64_t packet_bytes) = 0;
};

} // namespace gr::pofdma
