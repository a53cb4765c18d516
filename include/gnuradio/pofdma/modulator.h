// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/waveform.h>

namespace gr::pofdma {

/// Bytes that each hold one symbol's bits in; Gray-coded symbols of unit mean energy out.
class POFDMA_API modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<modulator>;
    /// `modulation` is "pi2bpsk", "qpsk", "16qam" or "64qam".
    static sptr make(const std::string& modulation = "qpsk");
    static sptr make(const constellation& points);
};

} // namespace gr::pofdma
