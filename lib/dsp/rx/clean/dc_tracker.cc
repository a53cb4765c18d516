// SPDX-License-Identifier: GPL-3.0-or-later
#include "dc_tracker.h"

namespace gr::pofdma::dsp {

void dc_tracker::measure(const cfloat* means)
{
    const slot_layout& layout = d_grid.layout;

    // Known blocks and headers are much the same in every slot, so their mean is no
    // noise.
    const int first = layout.header_blocks();
    const double count = layout.payload_blocks() - first;
    std::complex<double> mean;
    double power = 0;
    for (int j = first; j < layout.payload_blocks(); ++j) {
        const std::complex<double> block_mean = means[layout.payload_block(j)];
        mean += block_mean;
        power += std::norm(block_mean);
    }
    mean /= count;
    power /= count;
    const double variance = std::max(power - std::norm(mean), 0.0) / (count - 1);

    const double before = std::max(d_earlier.variance, variance / slots_averaged);
    const std::complex<double> error = mean - d_earlier.mean;
    const bool jumped = !(std::norm(error) < threshold * (before + variance));
    const double gain = jumped ? 1 : 1 / (1 + variance / before);
    d_now = {d_earlier.mean + gain * error, gain * variance};
}

cfloat dc_tracker::dc() const
{
    return std::norm(d_now.mean) > threshold * d_now.variance ? cfloat(d_now.mean)
                                                              : cfloat();
}

} // namespace gr::pofdma::dsp
