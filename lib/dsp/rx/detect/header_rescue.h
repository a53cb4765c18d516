// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/packet_format.h"

namespace gr::pofdma::dsp {

/// No ratio is trusted further, because it rests on a measured noise power.
constexpr float surest_ratio = 8;

/// The logarithm of how much likelier a 0 with that ratio is than a random bit.
inline float bit_evidence(float ratio)
{
    const float trusted =
        std::isnan(ratio) ? 0 : std::clamp(ratio, -surest_ratio, surest_ratio);
    return std::log(2 / (1 + std::exp(-trusted)));
}

/// Reads a version 1 header that Viterbi's decoder could not, from the likelihood ratios
/// of its descrambled bits. A header's bits are sent in order, so a burst or a fade takes
/// out a run of them, which the convolutional code alone cannot bridge.
///
/// Model: with its version and CRC, a header is a linear code with 21 free bits in 80.
/// The 21 surest bits that are independent name a codeword, and its neighbours are tried
/// too (ordered-statistics decoding). So is the header that would follow `latest`. The
/// likeliest is taken if it is far likelier than random bits.
///
/// Range: a run of 16 erased bits in any header, and of 48 in the expected one.
std::optional<slot_header> rescue_header(const float* ratios, const slot_header& latest);

} // namespace gr::pofdma::dsp
