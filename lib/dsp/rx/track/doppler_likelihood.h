// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/slot_layout.h"

namespace gr::pofdma::dsp {

/// How much likelier than noise a series of gains is, if their spectrum is flat up to a
/// largest Doppler shift. With a covariance R and noise of power 1, the logarithm of that
/// ratio is g^H (I - (I + R)^-1) g - log det(I + R).
struct doppler_likelihood {
    /// For the known blocks from `first` on. The shift is in turns a block.
    doppler_likelihood(const slot_layout& layout, int first, double shift, double snr);

    /// The matrix of the first term, and the second term.
    std::vector<float> form;
    float log_determinant;
};

} // namespace gr::pofdma::dsp
