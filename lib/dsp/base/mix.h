// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::pofdma::dsp {

/// The hash of docs/frame.md. It keeps 0, and never gives two numbers the same value.
constexpr uint32_t mix(uint32_t x)
{
    for (int round = 0; round < 3; ++round) {
        x *= 0x9e3779b1;
        x ^= x >> 15;
    }
    return x;
}

} // namespace gr::pofdma::dsp
