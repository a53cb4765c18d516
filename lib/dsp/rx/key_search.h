// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// A cell whose pilots seem to be there, and one more than the highest of its layers.
struct cell_match {
    int cell_id, layers;
    float score;
};

/// Finds which keys the pilots in some samples were drawn with, without decoding. It
/// returns the few cells that match best, the best first.
///
/// Model: the preamble's signs do not depend on the key, so they give a slot's start.
/// From one pilot to the next, a key adds a cyclic shift and a turn, the same on every
/// comb. So an inverse DFT of those changes holds the match of every key. It is made at
/// each offset, for the strongest users and for the sum of all.
///
/// Range: the link's other settings and widths, and offsets to 64 subcarriers or a
/// quarter of the band. One user with M = 16 is found from about 3 dB. A short slot has
/// too few pilots to leave only one cell, so the caller must confirm a match.
std::vector<cell_match> search_keys(const link& settings,
                                    const std::vector<cfloat>& samples);

} // namespace gr::pofdma::dsp
