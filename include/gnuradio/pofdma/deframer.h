// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/packet_receiver.h>

namespace gr::pofdma {

/// The equalizer's two outputs, symbols and their SINR, to every user's packets.
///
/// A user that is wide, or that changes its precoder, needs two more inputs: the slot
/// estimator's tones and gains.
///
/// It takes the measurements from the slot estimator's tags. Of its status(), only
/// `slots`, `unsupported` and `bad_headers` count; the rest is the synchronizer's.
class POFDMA_API deframer : virtual public packet_receiver
{
public:
    using sptr = std::shared_ptr<deframer>;
    static sptr make(const link& settings);
};

} // namespace gr::pofdma
