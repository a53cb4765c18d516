// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/packet_receiver.h>

namespace gr::pofdma {
namespace dsp {
struct own_stages;
}

/// Samples to every user's packets: synchronizer, slot estimator, equalizer and deframer.
class POFDMA_API receiver : virtual public packet_receiver
{
public:
    using sptr = std::shared_ptr<receiver>;
    /// Heavy work is shared by up to `threads`, and 0 is one for each core. The results
    /// are the same. The other options are those of the synchronizer.
    static sptr make(const link& settings, const std::string& separation = "joint",
                     const std::string& grid = "acquire", int64_t antennas = 1,
                     int64_t threads = 0);

    /// Why no packet has been decoded yet, as the log says too. Empty after the first
    /// packet, and until the first half million samples or so have been examined.
    virtual std::string diagnosis() = 0;

    /// For the Python bindings, before it runs. If a stage throws, the block logs that
    /// and ends, and stats() throws it.
    virtual void set_stages(const dsp::own_stages& stages) = 0;
};

} // namespace gr::pofdma
