// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// The unbiased linear MMSE inverse of a real, square mixing matrix V whose entries have
/// a mean square of 1.
class unmixing
{
public:
    explicit unmixing(int size) : d_size(size), d_gram(size * size) {}

    /// Solves (V^T V / size + diag(inverse_snrs)) W = V^T, and scales W so that W V has a
    /// unit diagonal. V is row-major and W column-major, so both are indexed [row of
    /// V][source].
    void operator()(const float* mixing, const float* inverse_snrs, float* weights);

private:
    int d_size;
    buffer<float> d_gram;
};

} // namespace gr::pofdma::dsp
