// SPDX-License-Identifier: GPL-3.0-or-later
#include "mirror_combiner.h"

namespace gr::pofdma::dsp {

mirror_combiner::mirror_combiner(const slot_layout& layout)
    : d_wf(layout.wf()), d_uncertainty(1 / float(layout.known_blocks()))
{
}

void mirror_combiner::combine_gains(allocation combs, cfloat* gains, bool from_front)
{
    const int m = combs.subcarriers(d_wf);
    const buffer<float>& levels = gmsk_pilot::of_length(m).levels;
    d_carrier = from_front ? std::optional(gmsk_carrier(d_wf, combs)) : std::nullopt;
    d_weights.resize(m);
    d_matched.resize(m);
    d_powers.resize(m);
    for (int k = 0; k < m; ++k) {
        const cfloat measured = gains[from_front ? d_carrier->subcarrier(k) : k];
        const float trust = from_front ? 1 / (levels[k] * levels[k] + d_uncertainty) : 1;
        d_weights[k] = std::conj(measured) * (from_front ? levels[k] * trust : 1);
        d_powers[k] = std::norm(measured) * trust;
    }
    for (int k = 0; k < m; ++k) {
        const float gain = std::sqrt(d_powers[k] + d_powers[mirror(k)]);
        gains[k] = gain;
        d_weights[k] = std::isnormal(gain) ? d_weights[k] / gain : 0;
    }
}

void mirror_combiner::combine_tones(int block, cfloat* tones)
{
    const int m = int(d_weights.size()), first = d_carrier ? d_carrier->subcarrier(0) : 0;
    const cfloat back = d_carrier ? std::conj(d_carrier->turn(block)) : 1;
    std::rotate_copy(tones, tones + first, tones + m, d_matched.begin());
    for (int k = 0; k < m; ++k)
        d_matched[k] *= d_weights[k] * back;
    for (int k = 0; k < m; ++k) {
        const cfloat other = d_matched[mirror(k)];
        tones[k] = d_matched[k] + cfloat(other.imag(), other.real());
    }
}

} // namespace gr::pofdma::dsp
