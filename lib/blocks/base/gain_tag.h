// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

namespace gr::pofdma {

/// On a sender's first sample: the gain by which its symbols of unit energy are
/// multiplied. A simulated channel sets its noise by that.
inline pmt::pmt_t gain_key() { return pmt::mp("signal_gain"); }

inline tag_t gain_tag(double gain)
{
    tag_t tag;
    tag.offset = 0;
    tag.key = gain_key();
    tag.value = pmt::from_double(gain);
    return tag;
}

} // namespace gr::pofdma
