// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/link.h>

namespace gr::pofdma {

/// What transmitter and framer share: a bounded queue of packets that leave in slots.
///
/// Packets come from send() or as PDUs on the message port "pdus", where a true "last" in
/// the metadata marks the end of a file. Each slot's first item has the tag "slot", with
/// its number. With nothing queued, `idle` decides: "silence" keeps the grid with zeros,
/// "beacon" sends idle slots, "random" sends random packets while no input is wired,
/// until the first real one, and "wait" sends nothing. "fill" also waits while more
/// packets could share the slot. The stream ends after close(), or once a block that
/// feeds "pdus" is done, when the queue is empty. After a restart of the flowgraph, the
/// stream begins with a new slot.
class POFDMA_API packet_sender : virtual public gr::block
{
public:
    static constexpr int default_queue_limit = 4096, max_queue_limit = 1 << 20;

    /// Waits up to `timeout` seconds for room, and returns whether the packet was queued.
    /// Throws std::invalid_argument if it is empty or too long, and std::logic_error
    /// after close(), or if the stream has ended and the queue stays full. An empty
    /// packet that is the first and `last` tells the receiver that the stream is empty.
    virtual bool send(const std::vector<uint8_t>& data, bool last, double timeout) = 0;
    virtual void close() = 0;

    /// All apply to packets queued from now on. Each throws std::invalid_argument, and
    /// changes nothing, for a setting that the code cannot carry.
    virtual void set_modulation(const std::string& modulation) = 0;
    virtual void set_code_rate(const std::string& code_rate) = 0;
    /// "conv" or "ldpc", with one of that code's rates. "auto" is LDPC, unless uncoded.
    virtual void set_code(const std::string& fec, const std::string& code_rate) = 0;
    /// With LDPC: any scheme that differs from the link's only in its precoder.
    virtual void set_scheme(const std::string& scheme) = 0;

    virtual uint64_t sent() = 0;
    /// PDUs that were malformed or met a full queue. The receiver counts them as lost.
    virtual uint64_t dropped() = 0;
    virtual size_t queued() = 0;
};

} // namespace gr::pofdma
