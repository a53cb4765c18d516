// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/shared_tones.h"

namespace gr::pofdma::dsp {

/// A user whose blocks jut out of the prefix.
struct overhang {
    /// Its place in shared_tones::users, or -1 if there is none.
    int index = -1;
    /// By how many samples before oversampling; positive is late.
    float samples = 0;
};

/// Finds the one of several users on some tones that does so most. The phases of a comb
/// cannot tell, since they are the same for delays that are M apart.
///
/// Model: a window that holds e samples of the block before or after has e / N of that
/// block's tones. What the gains leave of the preamble is correlated with those.
///
/// Range: from an eighth of the prefix, where that leak is not far under the noise.
overhang find_overhang(const shared_tones& t, const slot_layout& layout);

} // namespace gr::pofdma::dsp
