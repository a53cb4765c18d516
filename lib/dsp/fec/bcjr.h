// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// Decodes one terminated codeword of the convolutional code, by the max-log BCJR
/// algorithm. It decides as Viterbi's does, and also tells how sure each coded bit is.
class bcjr
{
public:
    /// `soft` and `bytes` are those of viterbi::add(). `extrinsic` gets what the others
    /// say of each soft value's bit, on the same scale.
    void operator()(const int8_t* soft, int bits, uint8_t* bytes, int16_t* extrinsic);

private:
    /// For each step, the metrics of the even states behind it, and then of the odd ones.
    buffer<int16_t> d_backward;
};

} // namespace gr::pofdma::dsp
