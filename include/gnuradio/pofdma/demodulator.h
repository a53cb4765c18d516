// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/waveform.h>

namespace gr::pofdma {

/// Symbols in; the bits of the nearest constellation point out, one symbol to a byte.
class POFDMA_API demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<demodulator>;
    /// `modulation` is "pi2bpsk", "qpsk", "16qam" or "64qam".
    static sptr make(const std::string& modulation = "qpsk");
    static sptr make(const constellation& points);
};

} // namespace gr::pofdma
