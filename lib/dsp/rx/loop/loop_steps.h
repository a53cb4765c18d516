// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "codeword.h"
#include "data_aided_estimator.h"
#include "dsp/frame/block_modulator.h"
#include "dsp/rx/estimate/combiner.h"
#include "dsp/rx/track/port_finder.h"
#include "list_detector.h"
#include "soft_equalizer.h"

namespace gr::pofdma::dsp {

/// The steps of one round of turbo_loop, in their order. Nothing is kept between calls.
class loop_steps
{
public:
    explicit loop_steps(const slot_layout& layout);

    /// Takes one user out of a slot whose branches the front has combined.
    void load(const equalized_slot& slot, allocation combs, transmission& t)
    {
        d_equalizer.load(slot, combs, t);
    }
    /// Turns the decoder's word into a belief. Returns the sum of the data symbols'
    /// posterior variances.
    float feed_back(transmission& t);
    /// The same from the symbols alone, if they are clear enough.
    void believe_symbols(transmission& t);
    /// Refines the gains, with the beliefs as pilots.
    void estimate(tone_group& group);
    /// Whether the beliefs show users that were hidden, which it adds.
    bool find_more(tone_group& group);
    /// Writes each user's tones and gains, or only of those in doubt.
    void combine(tone_group& group, bool all = true);
    /// Equalises and demaps, and gives the ratios to the codeword.
    void detect(const tone_group& group, transmission& t);
    /// A good codeword's symbols become pilots for the others on its tones.
    void settle(codeword& code);
    void look_for_overhang(tone_group& group) const;

private:
    void pick(const transmission& t, const std::vector<int>& places);
    void demap_by_list(const transmission& t);

    slot_layout d_layout;
    block_modulator d_modulator;
    combiner d_combiner;
    soft_equalizer d_equalizer;
    data_aided_estimator d_estimator;
    list_detector d_list;
    std::optional<port_finder> d_finder;

    soft_symbols d_picked;
    buffer<cfloat> d_means, d_mean;
    buffer<float> d_variances, d_variance, d_zeros, d_listed;
    std::vector<uint8_t> d_bits;
};

} // namespace gr::pofdma::dsp
