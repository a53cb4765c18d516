// SPDX-License-Identifier: GPL-3.0-or-later
#include "soft_equalizer.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"
#include "dsp/frame/coding.h"

#include <numeric>

namespace gr::pofdma::dsp {

// A slot's blocks lie side by side as the users of one block do.
soft_equalizer::transforms& soft_equalizer::transforms_for(const transmission& t,
                                                           precoding used)
{
    const std::pair key{t.combs.width, used};
    if (const auto known = d_transforms.find(key); known != d_transforms.end())
        return known->second;
    const waveform alone = lone_user(d_layout.wf(), used, t.subcarriers);
    int groups = d_layout.groups();
    while (groups > 1 && (d_layout.groups() % groups != 0 ||
                          groups * d_layout.group_payload() * t.subcarriers > most_tones))
        --groups;
    const int blocks = groups * d_layout.group_payload();
    return d_transforms
        .emplace(key, transforms{blocks * t.subcarriers,
                                 equalizer(alone, "mmse", 1, 1, blocks),
                                 precoder(alone, precoder::to_tones, blocks),
                                 precoder::spreads(alone)})
        .first->second;
}

// The tones and gains from which the MMSE equalizer would make those symbols of each
// comb. A wide user that is read from them gets what that equalizer would give it as a
// whole.
equalized_slot::source soft_equalizer::imply(const equalized_slot& slot, allocation combs)
{
    const waveform& wf = d_layout.wf();
    const int m = wf.symbols_per_user();
    const size_t n = wf.fft_len();
    const bool spreading = precoder::spreads(wf);
    if (!d_comb_precoder)
        d_comb_precoder.emplace(wf, precoder::to_tones, 1);
    d_tones.resize(d_layout.payload_blocks() * n);
    d_gains.resize(d_tones.size());
    for (int block = 0; block < d_layout.payload_blocks(); ++block)
        for (int j = 0; j < combs.width; ++j) {
            const size_t first = combs.comb(wf, j) * m,
                         row = block / slot.blocks_per_row * n + first;
            cfloat* const tones = &d_tones[block * n + first];
            (*d_comb_precoder)(slot.symbols + block * n + first, tones);
            const float mean =
                std::reduce(slot.sinr + row, slot.sinr + row + m) / float(m);
            for (int i = 0; i < m; ++i)
                tones[i] *= d_gains[row + i] =
                    std::sqrt(std::max(0.0f, spreading ? mean : slot.sinr[row + i]));
        }
    return {d_tones.data(), d_gains.data()};
}

void soft_equalizer::load(const equalized_slot& slot, allocation combs, transmission& t)
{
    t.reset(d_layout, combs);
    const size_t n = d_layout.wf().fft_len();
    const int m = t.subcarriers;
    const std::vector<int> places =
        combs.width > 1 ? combs.tones(d_layout.wf()) : std::vector<int>();
    const auto fetch = [&](const cfloat* row, cfloat* to) {
        if (combs.width == 1)
            std::copy_n(row + combs.first * m, m, to);
        else
            gather(row, places.data(), 1, to, m);
    };
    const equalized_slot::source given = slot.input(),
                                 from = given.gains ? given : imply(slot, combs);
    for (int block = 0; block < t.blocks; ++block) {
        cfloat *const gains = &t.gains[block * m], *const own = &t.tones[block * m];
        if (block % slot.blocks_per_row > 0) {
            std::copy_n(gains - m, m, gains);
        } else {
            fetch(from.gains + block / slot.blocks_per_row * n, gains);
            if (d_layout.gmsk())
                d_mirrors.combine_gains(combs, gains, true);
        }
        fetch(from.tones + block * n, own);
        if (d_layout.gmsk())
            d_mirrors.combine_tones(d_layout.payload_block(block), own);
    }
}

void soft_equalizer::fold(transmission& t)
{
    for (int first = 0; d_layout.gmsk() && first < t.size(); first += t.subcarriers) {
        d_mirrors.combine_gains(t.combs, &t.gains[first], false);
        d_mirrors.combine_tones(0, &t.tones[first]);
    }
}

void soft_equalizer::linear(const transmission& t, precoding precoder, soft_symbols& out)
{
    transforms& own = transforms_for(t, precoder);
    out.symbols.resize(t.size());
    out.sinr.resize(t.size());
    for (int first = 0; first < t.size(); first += own.tones) {
        own.equalizer.set_channels(&t.gains[first]);
        own.equalizer(&t.tones[first], &out.symbols[first]);
        simd::each(own.tones, [share = d_layout.gmsk() ? mirror_combiner::sinr_share : 1,
                               found = own.equalizer.sinr(), sinr = &out.sinr[first]](
                                  auto at) { at.put(sinr, at(found) * share); });
    }
}

// With tones (y - h F mean) / sqrt(N) and gains h sqrt(v / N), the symbols' errors over
// sqrt(v) have a power of 1, and so has the noise.
void soft_equalizer::operator()(transmission& t)
{
    if (t.noise.empty())
        return linear(t, t.coding.precoder, t.equalized);
    transforms& own = transforms_for(t, t.coding.precoder);
    const int n = own.tones, m = t.subcarriers;
    t.equalized.symbols.resize(t.size());
    t.equalized.sinr.resize(t.size());
    const float share = d_layout.gmsk() ? mirror_combiner::sinr_share : 1;
    d_tones.resize(n);
    d_gains.resize(n);
    d_deviations.resize(2 * n);
    float *const deviations = d_deviations.data(), *const whitening = deviations + n;
    for (int first = 0; first < t.size(); first += n) {
        cfloat* const symbols = &t.equalized.symbols[first];
        for (int i = 0; i < n; i += m)
            std::fill_n(deviations + i, m, std::sqrt(t.variance[(first + i) / m]));
        simd::run([=, noise = &t.noise[first]](auto) {
            for (int i = 0; i < n; ++i)
                whitening[i] = 1 / std::sqrt(noise[i]);
        });
        simd::each(n, [=, y = &t.tones[first], h = &t.gains[first],
                       x = &t.precoded_mean[first], tones = d_tones.data(),
                       gains = d_gains.data()](auto at) {
            at.put(tones, (at(y) - at(h) * at(x)) * at(whitening));
            at.put(gains, at(h) * (at(whitening) * at(deviations)));
        });
        own.equalizer.set_channels(d_gains.data());
        own.equalizer(d_tones.data(), symbols);
        simd::each(n, [=, mean = &t.mean[first], found = own.equalizer.sinr(),
                       sinr = &t.equalized.sinr[first]](auto at) {
            const auto deviation = at(deviations);
            at.put(symbols, at(mean) + at(symbols) * deviation);
            at.put(sinr, at(found) * share / (deviation * deviation));
        });
    }
}

void soft_equalizer::precode(transmission& t)
{
    transforms& own = transforms_for(t, t.coding.precoder);
    t.precoded_mean.resize(t.size());
    for (int first = 0; first < t.size(); first += own.tones)
        own.precoder(&t.mean[first], &t.precoded_mean[first]);
}

void soft_equalizer::feed_back(transmission& t, const cfloat* mean, const float* variance)
{
    const int m = t.subcarriers;
    const float share = d_layout.gmsk() ? mirror_combiner::sinr_share : 1;
    const bool spreading = spreads(t);
    t.belief = transmission::believed;
    t.mean.resize(t.size());
    t.noise.resize(t.size(), 1);
    simd::run([=, &t, believed = t.mean.data(),
               heard = t.equalized.symbols.data()](auto bytes) {
        for (int block = 0, first = 0; block < t.blocks; ++block, first += m) {
            const auto average = [=](const float* values) {
                return std::reduce(values + first, values + first + m) / float(m);
            };
            // With no precoder, the posterior is made of the decoder's word alone.
            const float posterior = std::max(average(variance), least_variance),
                        precision =
                            !spreading ? 0 : average(t.equalized.sinr.data()) / share,
                        own = std::min(posterior * precision, most_own);
            // Decisions that are sure need no damping.
            const float kept = posterior < damping * damping * damping ? 0 : damping,
                        fresh = (1 - kept) / (1 - own);
            t.variance[block] = kept * t.variance[block] + fresh * posterior;
            simd::each(bytes, m, [=](auto at) {
                at.put(believed + first,
                       at(believed + first) * kept +
                           (at(mean + first) - at(heard + first) * own) * fresh);
            });
        }
    });
    precode(t);
}

void soft_equalizer::assume(transmission& t, const cfloat* symbols)
{
    t.mean.assign(symbols, symbols + t.size());
    t.variance.assign(t.blocks, 0);
    precode(t);
}

} // namespace gr::pofdma::dsp
