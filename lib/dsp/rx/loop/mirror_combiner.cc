// SPDX-License-Identifier: GPL-3.0-or-later
#include "mirror_combiner.h"

namespace gr::pofdma::dsp {

mirror_combiner::mirror_combiner(const slot_layout& layout)
    : d_wf(layout.wf()), d_uncertainty(1 / float(layout.known_blocks()))
{
}

void mirror_combiner::combine_gains(allocation combs, cfloat* gains)
{
    const int m = combs.subcarriers(d_wf);
    const buffer<float>& levels = gmsk_pilot::of_length(m).levels;
    d_carrier.emplace(d_wf, combs);
    d_weights.resize(m);
    d_matched.resize(m);
    d_powers.resize(m);
    for (int k = 0; k < m; ++k) {
        const cfloat measured = gains[d_carrier->subcarrier(k)];
        const float trust = 1 / (levels[k] * levels[k] + d_uncertainty);
        d_weights[k] = std::conj(measured) * (levels[k] * trust);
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
    const int m = int(d_weights.size()), first = d_carrier->subcarrier(0);
    const cfloat back = std::conj(d_carrier->turn(block));
    std::rotate_copy(tones, tones + first, tones + m, d_matched.begin());
    for (int k = 0; k < m; ++k)
        d_matched[k] *= d_weights[k] * back;
    for (int k = 0; k < m; ++k) {
        const cfloat other = d_matched[mirror(k)];
        tones[k] = d_matched[k] + cfloat(other.imag(), other.real());
    }
}

} // namespace gr::pofdma::dsp
