// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/transmitter.h>

namespace gr::pofdma {

/// The transmitter, for several users on one slot grid, each with a queue of its own.
///
/// A PDU goes to the "user" in its metadata. Without one it goes to every user, as does
/// a packet from send(). Byte input i feeds users[i]. The counters are sums over the
/// users.
class POFDMA_API multiuser_transmitter : virtual public transmitter
{
public:
    using sptr = std::shared_ptr<multiuser_transmitter>;
    /// `output` is "bus", a vector with one sample of each user, or their "sum".
    /// "symbols" is for path_combiner::make_modulating: in place of each block's samples,
    /// the users' symbols and then zeros.
    static sptr make(const link& settings, const std::vector<int64_t>& users,
                     const std::string& modulation = "auto",
                     const std::string& code_rate = "1/2", double gain = 0,
                     const std::string& idle = "random",
                     int64_t queue_limit = default_queue_limit,
                     const std::string& output = "bus", const std::string& fec = "auto",
                     double peak_limit = 0);

    /// send() for one user.
    virtual bool send_as(int64_t user, const std::vector<uint8_t>& data, bool last,
                         double timeout) = 0;
    /// Makes that user idle as a transmitter of its own would. With "wait" or "fill" the
    /// whole output then waits for it, until close_as().
    virtual void separate(int64_t user, const std::string& idle, int64_t queue_limit) = 0;
    /// That user sends what is queued, and then silence. The output ends after the last
    /// user.
    virtual void close_as(int64_t user) = 0;
    virtual uint64_t sent_by(int64_t user) = 0;
};

} // namespace gr::pofdma
