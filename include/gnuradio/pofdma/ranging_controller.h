// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/link.h>
#include <gnuradio/pofdma/ranging_status.h>
#include <gnuradio/pofdma/scheduler.h>

namespace gr::pofdma {

/// Makes a receiver with a fixed grid into a base station.
///
/// It takes the same streams as that receiver, and its "slots" messages. The two
/// "control" ports lead to ranging_transmitters, directly or through a control_server.
/// "states" gives a dictionary with the vectors "user" and "state" whenever a state
/// changes, and with more about the users' traffic ten times a second if any sends LDPC.
///
/// To acknowledge reliable users it needs the receiver's "pdus" too. They come out again
/// on its own "pdus", a reliable user's once each and in order.
class POFDMA_API ranging_controller : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ranging_controller>;
    /// `reliable` and `adapt` hold for every user with LDPC, whatever it asks for. An
    /// empty scheduler stands for proportional fair, which also takes over from one that
    /// throws.
    static sptr make(const link& settings, double sample_rate, double frequency,
                     int64_t antennas = 1, bool reliable = false, bool adapt = false,
                     scheduler share = {});

    /// Of the users that have ever asked to join.
    virtual std::vector<member_status> members() = 0;
};

} // namespace gr::pofdma
