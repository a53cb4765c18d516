// SPDX-License-Identifier: GPL-3.0-or-later
#include "soft_equalizer.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"
#include "dsp/frame/coding.h"

#include <numeric>

namespace gr::pofdma::dsp {

// A slot's blocks lie side by side as the users of one block do.
soft_equalizer::transforms& soft_equalizer::transforms_for(const transmission& t)
{
    const std::pair key{t.combs.width, t.precoder};
    if (const auto known = d_transforms.find(key); known != d_transforms.end())
        return known->second;
    const waveform alone = lone_user(d_layout.wf(), t.precoder, t.subcarriers);
    return d_transforms
        .emplace(key, transforms{equalizer(alone, "mmse", 1, 1, t.blocks),
                                 precoder(alone, precoder::to_tones, t.blocks)})
        .first->second;
}

void soft_equalizer::load(const equalized_slot& slot, allocation combs,
                          precoding precoder, transmission& t)
{
    const size_t n = d_layout.wf().fft_len();
    const int m = t.subcarriers = combs.subcarriers(d_layout.wf());
    t.combs = combs;
    t.precoder = precoder;
    t.blocks = d_layout.payload_blocks();
    t.tones.resize(t.size());
    t.gains.resize(t.size());
    const std::vector<int> places =
        combs.width > 1 ? combs.tones(d_layout.wf()) : std::vector<int>();
    const auto fetch = [&](const cfloat* row, cfloat* to) {
        if (combs.width == 1)
            std::copy_n(row + combs.first * m, m, to);
        else
            gather(row, places.data(), 1, to, m);
    };
    const cfloat* const tones = slot.tones();
    for (int block = 0; block < t.blocks; ++block) {
        cfloat *const gains = &t.gains[block * m], *const own = &t.tones[block * m];
        if (block % slot.blocks_per_row > 0) {
            std::copy_n(gains - m, m, gains);
        } else {
            fetch(slot.gains + block / slot.blocks_per_row * n, gains);
            if (d_layout.gmsk())
                d_mirrors.combine_gains(combs, gains);
        }
        fetch(tones + block * n, own);
        if (d_layout.gmsk())
            d_mirrors.combine_tones(d_layout.payload_block(block), own);
    }
    for (auto* unknown : {&t.pilot_gains, &t.mean, &t.precoded_mean})
        unknown->clear();
    t.noise.clear();
    t.level = 1;
    t.variance.assign(t.blocks, 1);
}

// With tones (y - h F mean) / sqrt(N) and gains h sqrt(v / N), the symbols' errors over
// sqrt(v) have a power of 1, and so has the noise.
void soft_equalizer::operator()(transmission& t)
{
    const int n = t.size();
    equalizer& own = transforms_for(t).equalizer;
    t.equalized.symbols.resize(n);
    t.equalized.sinr.resize(n);
    cfloat* const symbols = t.equalized.symbols.data();
    float* const sinr = t.equalized.sinr.data();
    const float share = d_layout.gmsk() ? mirror_combiner::sinr_share : 1;
    if (t.noise.empty()) {
        own.set_channels(t.gains.data());
        own(t.tones.data(), symbols);
        return simd::each(
            n, [=, found = own.sinr()](auto at) { at.put(sinr, at(found) * share); });
    }

    d_tones.resize(n);
    d_gains.resize(n);
    d_deviations.resize(2 * n);
    float *const deviations = d_deviations.data(), *const whitening = deviations + n;
    for (int block = 0; block < t.blocks; ++block)
        std::fill_n(deviations + block * t.subcarriers, t.subcarriers,
                    std::sqrt(t.variance[block]));
    simd::run([=, noise = t.noise.data()](auto) {
        for (int i = 0; i < n; ++i)
            whitening[i] = 1 / std::sqrt(noise[i]);
    });
    simd::each(n, [=, y = t.tones.data(), h = t.gains.data(), x = t.precoded_mean.data(),
                   tones = d_tones.data(), gains = d_gains.data()](auto at) {
        at.put(tones, (at(y) - at(h) * at(x)) * at(whitening));
        at.put(gains, at(h) * (at(whitening) * at(deviations)));
    });
    own.set_channels(d_gains.data());
    own(d_tones.data(), symbols);
    simd::each(n, [=, mean = t.mean.data(), found = own.sinr()](auto at) {
        const auto deviation = at(deviations);
        at.put(symbols, at(mean) + at(symbols) * deviation);
        at.put(sinr, at(found) * share / (deviation * deviation));
    });
}

void soft_equalizer::feed_back(transmission& t, const cfloat* mean, const float* variance)
{
    const int m = t.subcarriers;
    const float share = d_layout.gmsk() ? mirror_combiner::sinr_share : 1;
    for (int block = 0, first = 0; block < t.blocks; ++block, first += m) {
        const auto average = [=](const float* values) {
            return std::reduce(values + first, values + first + m) / float(m);
        };
        // With no precoder, the posterior is made of the decoder's word alone.
        const float posterior = std::max(average(variance), least_variance),
                    precision = t.precoder == precoding::none
                                    ? 0
                                    : average(t.equalized.sinr.data()) / share,
                    own = std::min(posterior * precision, most_own);
        const float fresh = (1 - damping) / (1 - own);
        t.variance[block] = damping * t.variance[block] + fresh * posterior;
        for (int i = first; i < first + m; ++i)
            t.mean[i] =
                damping * t.mean[i] + fresh * (mean[i] - own * t.equalized.symbols[i]);
    }
    transforms_for(t).precoder(t.mean.data(), t.precoded_mean.data());
}

void soft_equalizer::assume(transmission& t, const cfloat* symbols)
{
    t.mean.assign(symbols, symbols + t.size());
    t.precoded_mean.resize(t.size());
    t.variance.assign(t.blocks, 0);
    transforms_for(t).precoder(symbols, t.precoded_mean.data());
}

} // namespace gr::pofdma::dsp
