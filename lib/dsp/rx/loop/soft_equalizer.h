// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/estimate/equalizer.h"
#include "mirror_combiner.h"
#include "transmission.h"

#include <map>

namespace gr::pofdma::dsp {

/// Equalises one transmission of any width, precoder and pulse, given a prior on its
/// symbols. It takes the prior's mean off the tones, and hands what is left to the one
/// MMSE equalizer. With no prior, that is all it does.
class soft_equalizer
{
public:
    /// The share of the old prior that stays, and the most of a block's posterior that is
    /// put down to its tones. Both were chosen in TDLC300, where they matter little.
    static constexpr float damping = 0.2f, most_own = 0.8f;
    /// A prior's variance is held above this, where single precision ends.
    static constexpr float least_variance = 1e-5f;

    explicit soft_equalizer(const slot_layout& layout)
        : d_layout(layout), d_mirrors(layout)
    {
    }

    /// Fetches a user's tones and gains. Nothing is known of its symbols.
    void load(const equalized_slot& slot, allocation combs, transmission& t);
    /// Does what the pulse needs to tones that the combiner has written.
    void fold(transmission& t);

    /// Whether its precoder puts a symbol on several tones.
    bool spreads(const transmission& t)
    {
        return transforms_for(t, t.coding.precoder).spreads;
    }

    /// Writes t.equalized, but for the ratios.
    void operator()(transmission& t);
    /// The same without the prior, for any precoder.
    void linear(const transmission& t, precoding precoder, soft_symbols& out);

    /// Expectation propagation: the new prior is the symbols' posterior, as a Gaussian,
    /// divided by what t.equalized put into it.
    void feed_back(transmission& t, const cfloat* mean, const float* variance);
    /// Makes these symbols certain.
    void assume(transmission& t, const cfloat* symbols);

private:
    /// A wide user is taken in pieces of up to this many tones, or of one group. That
    /// keeps them in the cache, and the memory small for each width that is met.
    static constexpr int most_tones = 1536;

    struct transforms {
        int tones;
        dsp::equalizer equalizer;
        dsp::precoder precoder;
        bool spreads;
    };
    transforms& transforms_for(const transmission& t, precoding precoder);
    void precode(transmission& t);
    equalized_slot::source imply(const equalized_slot& slot, allocation combs);

    slot_layout d_layout;
    mirror_combiner d_mirrors;
    std::map<std::pair<int, precoding>, transforms> d_transforms; // by width
    std::optional<precoder> d_comb_precoder;
    buffer<cfloat> d_tones, d_gains;
    buffer<float> d_deviations;
};

} // namespace gr::pofdma::dsp
