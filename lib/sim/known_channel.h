// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/coding.h"

namespace gr::pofdma::dsp {

/// The link from the LDPC encoder to the packet, for studies that model all else. Each
/// trial sends one slot's transport block through gains that the receiver is given.
struct known_channel {
    std::string scheme;
    int subcarriers;
    dsp::modulation modulation;
    /// Any from 0.05 to 5/6.
    double code_rate;
    /// The power of an error that the sender adds to its symbols.
    double distortion;
    uint64_t seed;

    /// `snrs` is [trial][hop][subcarrier], and the hops take turns by block. A trial's
    /// data and noise follow from its number. Returns 1 for each block that arrives.
    std::vector<uint8_t> operator()(const float* snrs, int hops,
                                    const std::vector<int64_t>& trials) const;
};

} // namespace gr::pofdma::dsp
