// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

#include <pofdma/waveform.h>

namespace gr::pofdma::dsp {

/// The subcarriers on which one user sends: `width` of a waveform's K combs. In OFDMA and
/// SC-FDMA, read "band" for "comb".
///
/// Combs first, first + K / width, ... are one finer comb, and bands first, first + 1,
/// ... are one wider band. Either way the user is one of a waveform with K / width users.
struct allocation {
    int first = 0, width = 1;
    /// Users on the same combs differ in this, and so in their pilots; see port_plan.
    int port = 0;

    /// The one of that width that holds the user's own comb, or starts at its own band.
    /// Throws std::invalid_argument if there is none.
    static allocation of_user(const waveform& wf, int64_t user, int64_t width);

    /// For j from 0 to width - 1.
    int comb(const waveform& wf, int j) const
    {
        return first + j * (wf.periodic() ? wf.n_users() / width : 1);
    }
    int subcarriers(const waveform& wf) const { return width * wf.symbols_per_user(); }
    /// Where each of its subcarriers is in the demapper's order.
    std::vector<int> tones(const waveform& wf) const;
    /// The waveform whose mapper makes this user's blocks, before they are rotated.
    waveform own_waveform(const waveform& wf) const;
    /// Whether it is a node of the binary tree of combs, which halves the band again and
    /// again. A receiver finds those by itself.
    bool in_tree(const waveform& wf) const;

    bool operator==(const allocation& other) const
    {
        return first == other.first && width == other.width && port == other.port;
    }
    bool operator!=(const allocation& other) const { return !(*this == other); }
};

/// A division of the band: for each comb, the allocation that holds it.
using partition = std::vector<allocation>;

/// All of that width.
partition even_partition(const waveform& wf, int width = 1);
/// The largest power of two that divides K.
inline int max_width(const waveform& wf) { return wf.n_users() & -wf.n_users(); }

} // namespace gr::pofdma::dsp
