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

/// Estimates, combines, equalises, demaps and decodes, each time with what the decoders
/// have learnt as the prior. For one user that is turbo equalisation. Users that share
/// tones go round together, and so do all slots of their codewords.
class turbo_loop
{
public:
    /// It gives up after this many rounds, or after `patience` in a row that bring no
    /// news, and do not bring the symbols' variance under that share of its lowest. Going
    /// on gains 0.1 dB.
    static constexpr int max_rounds = 10, max_joint_rounds = 30, patience = 2;
    static constexpr float progress = 0.97f;
    /// Once a codeword's slots hold about this many symbols for every four users on its
    /// tones, no further one is kept but its last.
    static constexpr int most_symbols = 1 << 17;

    using group_ptr = std::shared_ptr<tone_group>;

    explicit turbo_loop(const slot_layout& layout);

    /// A group of one user of that slot. Null if the slot has only symbols.
    group_ptr take(const equalized_slot& slot, allocation combs);
    /// A group that has these tones, for which it leaves spare memory. Its branches are
    /// not yet combined.
    group_ptr take(shared_tones& found, enum tone_group::origin origin);
    /// Writes each user's tones and gains, or only of those in doubt.
    void combine(tone_group& group, bool all = true);

    /// Tells what a group's user has sent: data that gave these ratios, and that header
    /// unless it is null. It becomes a part of the codeword, up to the limit.
    void join(codeword& code, const group_ptr& group, int user, const coding& used,
              const block_header* header, int first_bit, const buffer<float>& ratios);

    /// For a codeword that is no longer open. If it has failed, it goes round until the
    /// CRC holds or the symbols get no surer. It does not begin if the tones lack the
    /// capacity. Either way the codewords that share tones with it get another try.
    void operator()(codeword& code);
    /// The same for all users of a group of the newest slot, which may turn out to have
    /// more. `read_headers` is to join those that it can, and to return whether it did.
    /// In the end the group is combined with all that is known.
    void operator()(const group_ptr& group, const std::function<bool()>& read_headers);

private:
    void add(codeword& code);
    void add(const group_ptr& group);
    void settle(codeword& code);
    void pick(const transmission& t, const std::vector<int>& places);
    void demap_by_list(const transmission& t);
    float feed_back(transmission& t);
    void estimate(tone_group& group);
    void detect(const tone_group& group, transmission& t);
    bool decode();
    void go_round(const group_ptr& newest, const std::function<bool()>& read_headers,
                  int& round);

    slot_layout d_layout;
    payload_maps d_maps;
    block_modulator d_modulator;
    combiner d_combiner;
    soft_equalizer d_equalizer;
    data_aided_estimator d_estimator;
    list_detector d_list;
    std::optional<port_finder> d_finder;
    group_pool d_pool;
    uint64_t d_versions = 0;

    /// What goes round.
    std::vector<group_ptr> d_groups;
    std::vector<codeword*> d_codes;
    soft_symbols d_picked;
    buffer<cfloat> d_means, d_mean;
    buffer<float> d_variances, d_variance, d_zeros, d_listed;
    std::vector<uint8_t> d_bits;
};

} // namespace gr::pofdma::dsp
