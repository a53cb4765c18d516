// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/waveform.h>

namespace gr::pofdma {

/// Compares a modulator's input, on port 0, with a demodulator's output, on port 1.
///
/// The optional output has the bit error rate of each `window` symbols. Any message on
/// "reset" clears the counts.
class POFDMA_API error_probe : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<error_probe>;
    static sptr make(const std::string& modulation = "qpsk", int64_t window = 10000);
    static sptr make(const constellation& points, int64_t window = 10000);

    virtual uint64_t bits() = 0;
    virtual uint64_t bit_errors() = 0;
    /// Their ratio, or NaN before the first bit.
    virtual double ber() = 0;
    virtual void reset() = 0;
};

} // namespace gr::pofdma
