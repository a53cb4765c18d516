// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <optional>

namespace gr::pofdma::dsp {

/// An endless sequence of pseudo-random bits, entered at a place of its own for each
/// address and stream; see port_plan.
class scrambler
{
public:
    /// In bits, and so in bytes too.
    static constexpr int period = 32767;
    /// A packet's data take the stream of its id.
    static constexpr int header_stream = 16, padding_stream = 17;

    scrambler(int address, int stream);
    /// The one whose next n bits have these likelihood ratios, if one clearly has.
    static std::optional<scrambler> locate(const float* ratios, int n);

    /// The next n bits, one to a byte. The rest of the last byte is skipped.
    void next_bits(uint8_t* bits, int n);

    /// Both invert the bits or ratios where the next n bits are 1, and stay in place.
    void flip(uint8_t* bits, int n) const;
    void flip(float* ratios, int n) const;
    /// The same for n whole bytes.
    void flip_packed(uint8_t* bytes, int n) const;

private:
    template <class Run>
    void each_run(int n, Run run) const;

    int d_position; // in bytes
};

} // namespace gr::pofdma::dsp
