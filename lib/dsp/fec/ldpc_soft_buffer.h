// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"
#include "ldpc_code.h"

namespace gr::pofdma::dsp {

/// What has been received of one transport block: the sum of the log-likelihood ratios of
/// each coded bit, in two bytes.
class ldpc_soft_buffer
{
public:
    /// A ratio of 1, and the most that one reception adds. A bit that seems surer than
    /// that is still wrong now and then, as under a burst.
    static constexpr int unit = 32, max_ratio = 32 * unit;

    /// Forgets all. The arguments are those of ldpc_encoder::encode().
    void reset(int n_bytes, double rate);
    /// Adds the ratios, positive for 0, of stream bits from `first` on. NaN counts as 0.
    void add(int rv, int64_t first, const float* ratios, int count);

    const ldpc_code& code() const { return d_code; }
    /// In the order of ldpc_code::position(), as far as anything was received.
    const std::vector<int16_t>& sums() const { return d_sums; }

private:
    ldpc_code d_code;
    std::vector<int16_t> d_sums;
};

} // namespace gr::pofdma::dsp
