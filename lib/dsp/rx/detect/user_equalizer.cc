// SPDX-License-Identifier: GPL-3.0-or-later
#include "user_equalizer.h"

#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

void user_equalizer::operator()(const equalized_slot& slot, allocation combs,
                                precoding precoder, soft_symbols& payload)
{
    const waveform& wf = d_layout.wf();
    const size_t n = wf.fft_len(), blocks = d_layout.payload_blocks();
    const int m = combs.subcarriers(wf);
    const waveform alone(variant_name(wf, precoder), m, 1, 0);
    equalizer& own =
        d_equalizers.try_emplace({combs.width, precoder}, alone, "mmse", 1).first->second;
    const std::vector<int> places = combs.tones(wf);
    const cfloat* const tones = slot.tones();
    const float share = d_layout.gmsk() ? mirror_combiner::sinr_share : 1;
    d_own.resize(m);
    payload.symbols.resize(blocks * m);
    payload.sinr.resize(blocks * m);
    for (size_t block = 0; block < blocks; ++block) {
        if (block % slot.blocks_per_row == 0) {
            gather(slot.gains + block / slot.blocks_per_row * n, places.data(), 1,
                   d_own.data(), m);
            if (d_layout.gmsk())
                d_mirrors.combine_gains(combs, d_own.data());
            own.set_channels(d_own.data());
        }
        gather(tones + block * n, places.data(), 1, d_own.data(), m);
        if (d_layout.gmsk())
            d_mirrors.combine_tones(d_layout.payload_block(int(block)), d_own.data());
        own(d_own.data(), &payload.symbols[block * m]);
        std::transform(own.sinr(), own.sinr() + m, &payload.sinr[block * m],
                       [=](float sinr) { return sinr * share; });
    }
}

} // namespace gr::pofdma::dsp
