// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "rapp.h"

#include <pofdma/air.h>

#include <optional>

namespace gr::pofdma::dsp {

/// The parts of a simulated radio that need no clock. Each works in place.
class front_end
{
public:
    explicit front_end(const radio_model& radio);

    /// Converter, IQ modulator, amplifier.
    void transmit(cfloat* samples, int n);
    /// The same in reverse order.
    void receive(cfloat* samples, int n);
    /// Whether both leave the samples as they are.
    bool is_ideal() const { return !d_amplifier && d_levels == 0 && !modulates(); }

private:
    bool modulates() const { return d_image != cfloat() || d_leak != cfloat(); }
    void convert(cfloat* samples, int n) const;
    void modulate(cfloat* samples, int n) const;
    void amplify(cfloat* samples, int n);

    cfloat d_image, d_leak;
    std::optional<rapp> d_amplifier;
    /// The converter's levels above 0, and their spacing.
    float d_levels = 0, d_step = 0;
};

} // namespace gr::pofdma::dsp
