// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::pofdma::dsp {

/// The factor, from 1/32 to 4, that brings a code block's ratios to the decoder's scale.
///
/// Unlike min-sum, belief propagation depends on that scale, and a receiver's estimate of
/// its noise may be off. But the scale matters only to a block that can barely be
/// decoded, and it is known how much information such a block holds. This factor makes
/// the ratios claim just that much. It is near 1 for true ratios at 1% loss, and less for
/// better ones.
///
/// `sums` are in the steps of ldpc_soft_buffer. Zeros count as not received.
float ldpc_gain(const int16_t* sums, int count, int info_bits);

} // namespace gr::pofdma::dsp
