// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

#include <pofdma/waveform.h>

#include <string>

namespace gr::pofdma::dsp {

/// A built-in constellation, or a view of points of one's own, which must outlive it.
///
/// As an int it is the code in a slot's header. Own points take the code of the largest
/// built-in constellation that has no more bits.
class modulation
{
public:
    static const modulation pi2bpsk, qpsk, qam16, qam64;

    constexpr modulation() = default;
    constexpr explicit modulation(int code)
        : d_code(uint8_t(code)), d_bits(uint8_t(std::max(1, 2 * code)))
    {
    }
    explicit modulation(const constellation& own)
        : d_code(uint8_t(std::min(own.bits() / 2, 3))),
          d_bits(uint8_t(own.bits())),
          d_own(&own)
    {
    }

    /// What this code means in a header on that waveform.
    modulation on(const waveform& wf) const
    {
        const modulation own = wf.own_points() ? modulation(*wf.own_points()) : *this;
        return own.d_code == d_code ? own : *this;
    }

    constexpr explicit operator int() const { return d_code; }
    constexpr int bits() const { return d_bits; }
    /// Null for a built-in one.
    constexpr const constellation* own() const { return d_own; }

    /// A link has at most one constellation of its own, so the bits tell them apart.
    constexpr bool operator==(modulation other) const
    {
        return d_bits == other.d_bits && !d_own == !other.d_own;
    }
    constexpr bool operator!=(modulation other) const { return !(*this == other); }
    constexpr bool operator<(modulation other) const { return d_bits < other.d_bits; }
    constexpr bool operator>(modulation other) const { return other < *this; }

private:
    uint8_t d_code = 0, d_bits = 1;
    const constellation* d_own = nullptr;
};

inline constexpr modulation modulation::pi2bpsk{0}, modulation::qpsk{1},
    modulation::qam16{2}, modulation::qam64{3};

/// Of the built-in ones.
const std::vector<std::string>& modulation_names();
/// One of those, or "own".
const std::string& name_of(modulation m);
/// Throws std::invalid_argument unless it names a built-in one.
modulation parse_modulation(const std::string& name);
/// On a link. One with points of its own takes only "own", and "auto" is those or QPSK.
modulation parse_modulation(const std::string& name, const waveform& wf);

constexpr int bits_per_symbol(modulation m) { return m.bits(); }

/// Half the distance between neighbouring points. Levels +-1, +-3, ... of b bits have
/// mean square (4^b - 1) / 3 on each axis.
inline float half_spacing(modulation m)
{
    if (m.own())
        return m.own()->least_distance() / 2;
    return m == modulation::pi2bpsk ? 1 : std::sqrt(1.5f / float((1 << 2 * int(m)) - 1));
}

/// In the order of their labels. For pi/2-BPSK, those of the even symbols.
buffer<cfloat> points_of(modulation m);
/// The mean of |point|^4.
double kurtosis(modulation m);

// All have unit mean energy. The built-in ones are Gray-coded: a label's bits alternate
// between I and Q, most significant first: the signs (0 is positive), then ever finer
// magnitudes. `first` is the first symbol's position in its stream: pi/2-BPSK turns odd
// ones by j.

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
