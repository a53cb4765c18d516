// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// A queue of samples that remembers some of those that have left it.
class delay_line
{
public:
    /// From now on, at least that many samples before front() can be read.
    void remember(int samples)
    {
        const int growth = ceil_div(std::max(samples - d_memory, 0), aligned) * aligned;
        d_samples.insert(d_samples.begin(), growth, cfloat());
        d_memory += growth;
        d_head += growth;
        d_end += growth;
    }

    /// Room for n more samples, which the caller must write.
    cfloat* append(int n)
    {
        // To move a few samples costs less than to fill the cache with a long buffer.
        if (const size_t spent = (d_head - d_memory) / aligned * aligned;
            3 * spent > 2 * d_end) {
            std::copy(d_samples.data() + spent, d_samples.data() + d_end,
                      d_samples.data());
            d_head -= spent;
            d_end -= spent;
        }
        if (d_end + n > d_samples.size())
            d_samples.resize(d_end + n);
        d_end += n;
        return d_samples.data() + d_end - n;
    }

    int size() const { return int(d_end - d_head); }
    const cfloat* front() const { return d_samples.data() + d_head; }
    void pop(int n) { d_head += n; }

private:
    /// Samples move by multiples of this, so that they keep their place in a cache line.
    static constexpr int aligned = cache_line_bytes / sizeof(cfloat);

    buffer<cfloat> d_samples;
    size_t d_head = 0, d_end = 0;
    int d_memory = 0;
};

} // namespace gr::pofdma::dsp
