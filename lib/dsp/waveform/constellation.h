// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

#include <string>

namespace gr::pofdma::dsp {

/// The values are those of the slot header.
enum class modulation : uint8_t { pi2bpsk, qpsk, qam16, qam64 };

const std::vector<std::string>& modulation_names();
/// Throws std::invalid_argument for an unknown name.
modulation parse_modulation(const std::string& name);

constexpr int bits_per_symbol(modulation m) { return std::max(1, 2 * int(m)); }

/// Half the distance between neighbouring points. Levels +-1, +-3, ... of b bits have
/// mean square (4^b - 1) / 3 on each axis.
inline float half_spacing(modulation m)
{
    return m == modulation::pi2bpsk ? 1 : std::sqrt(1.5f / float((1 << 2 * int(m)) - 1));
}

// Gray-coded constellations of unit mean energy. A label's bits alternate between I and
// Q, most significant first: the signs (0 is positive), then ever finer magnitudes.
// `first` is the first symbol's position in its stream: pi/2-BPSK turns odd ones by j.

/// Uses the low bits_per_symbol() bits of each label.
void modulate(modulation m, const uint8_t* labels, cfloat* symbols, int n,
              uint64_t first = 0);

/// The label of the nearest point.
void demodulate(modulation m, const cfloat* symbols, uint8_t* labels, int n,
                uint64_t first = 0);

/// Max-log likelihood ratios, positive for a 0 bit, given each symbol's linear SINR.
/// Bit b of symbol i goes to soft[b * n + i].
void soft_demodulate(modulation m, const cfloat* symbols, const float* sinr, float* soft,
                     int n);

} // namespace gr::pofdma::dsp
