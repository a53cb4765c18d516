// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tone_group.h"

namespace gr::pofdma::dsp {

/// All that the loop asks of a frame version: one codeword, in one or more slots.
class codeword
{
public:
    /// Max-log decoders overrate what they find, so it is scaled by this.
    static constexpr float trust = 0.85f;

    struct part {
        std::shared_ptr<tone_group> group;
        transmission* own;
    };

    codeword() = default;
    codeword(const codeword&) = delete;
    virtual ~codeword() { release(); }

    /// With a capacity under this, its slots cannot carry it.
    virtual double needed_bits() const = 0;
    /// Takes these in place of the part's `ratios`.
    virtual void replace(const transmission& part, const buffer<float>& ratios) = 0;
    /// Returns whether the CRC holds.
    virtual bool decode() = 0;
    /// After that, writes the part's `priors`: what all else says of its bits.
    virtual void advise(transmission& part) = 0;
    /// Once the CRC holds: overwrites those of a slot's n bits that the codeword fixes,
    /// and returns whether that is nearly all.
    virtual bool write_sent(int first_bit, uint8_t* bits, int n) = 0;

    /// Takes it out of the loop.
    void release()
    {
        for (const part& each : parts)
            each.own->code = nullptr;
        parts.clear();
        other_bits = 0;
    }

    /// It is `open` while slots are to come. Only a `failed` one goes round.
    enum { open, failed, good, dropped } state = dropped;
    /// The slots that the loop has of it, and the coded bits of the others.
    std::vector<part> parts;
    int other_bits = 0;
};

} // namespace gr::pofdma::dsp
