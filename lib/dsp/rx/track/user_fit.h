// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::pofdma::dsp {

/// What one slot's known blocks tell about a user.
struct user_fit {
    bool active = false;
    /// In subcarriers.
    double offset = 0;
    /// How much the delay grows in one block, in samples before oversampling.
    float drift = 0, drift_variance = 0;
    /// Linear, interference included.
    float snr = 0;
    /// Whether a steady channel leaves far more than the noise unexplained.
    bool moving = false;
    /// One less the correlation of a gain from pilot to pilot. Noise adds to it.
    float change = 0;
    /// For a faint user, the logarithm of how much likelier it is than noise. Else 0.
    float evidence = 0;
    /// Whether these are the figures of several users; see layer_tracker.
    bool shared = false;
};

using user_fits = std::vector<user_fit>;

} // namespace gr::pofdma::dsp
