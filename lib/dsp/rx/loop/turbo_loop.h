// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/team.h"
#include "loop_steps.h"

namespace gr::pofdma::dsp {

/// Estimates, combines, equalises, demaps and decodes, each time with what the decoders
/// have learnt as the prior. For one user that is turbo equalisation. Users that share
/// tones go round together, and so do all slots of their codewords. What shares no
/// tones is spread over a team, with the same results whatever its size.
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
    /// It is to join those of a group's users whose headers it can read now, and to
    /// return whether there were any.
    using header_reader = std::function<bool(const group_ptr&)>;

    turbo_loop(const slot_layout& layout, team& members);
    ~turbo_loop();

    /// A group of one user of that slot. Null if the slot has only symbols.
    group_ptr take(const equalized_slot& slot, allocation combs);
    /// A group that has these tones, for which it leaves spare memory. Its branches are
    /// not yet combined.
    group_ptr take(shared_tones& found, enum tone_group::origin origin);
    /// Writes each user's tones and gains.
    void combine(const std::vector<group_ptr>& groups);

    /// Tells what a group's user has sent: data that gave these ratios, and that header
    /// unless it is null. It becomes a part of the codeword, up to the limit.
    void join(codeword& code, const group_ptr& group, int user, const coding& used,
              const block_header* header, int first_bit, const buffer<float>& ratios);

    /// Adds a codeword that is no longer open. If it has failed, it is to go round until
    /// the CRC holds or the symbols get no surer, unless its tones lack the capacity.
    /// Either way the codewords that share tones with it get another try.
    void add(codeword& code);
    /// The same for all users of a group of the newest slot, which may turn out to have
    /// more. In the end the group is combined with all that is known.
    void add(const group_ptr& group);
    /// Goes round with what was added. Only the calling thread reads headers.
    void run(const header_reader& read_headers = {});

private:
    class job;

    slot_layout d_layout;
    payload_maps d_maps;
    block_modulator d_modulator;
    shared_work<loop_steps> d_steps;
    group_pool d_pool;
    std::vector<job> d_jobs;
    double d_combine_seconds = 0;
};

} // namespace gr::pofdma::dsp
