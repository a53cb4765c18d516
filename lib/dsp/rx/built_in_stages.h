// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/estimate/combiner.h"
#include "dsp/rx/estimate/joint_estimator.h"
#include "dsp/rx/estimate/wiener_estimator.h"
#include "dsp/rx/loop/soft_equalizer.h"

namespace gr::pofdma::dsp {

/// The loop's first round in single steps, for stages of one's own to wrap.
class built_in_stages
{
public:
    built_in_stages(const slot_layout& layout, int antennas);

    /// Writes the gains, as [user][block][branch][tone] with each user's turn in them,
    /// and the noise, as [block][branch][tone].
    void estimate(shared_tones t, cfloat* gains, float* noise);
    /// Takes those in that form.
    void set_estimate(shared_tones& t, const cfloat* gains, const float* noise);
    /// Writes both as [user][payload block][symbol].
    void equalize(const shared_tones& t, precoding precoder, cfloat* symbols,
                  float* sinr);

private:
    slot_layout d_layout;
    wiener_estimator d_lone;
    joint_estimator d_joint;
    combiner d_combiner;
    soft_equalizer d_equalizer;
    std::vector<transmission> d_users;
    soft_symbols d_result;
    buffer<cfloat> d_turns;
};

} // namespace gr::pofdma::dsp
