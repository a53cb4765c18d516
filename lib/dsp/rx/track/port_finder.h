// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "port_correlator.h"

#include <map>

namespace gr::pofdma::dsp {

/// Finds who sends on some tones, and each one's offset, one user after the other.
///
/// Model: port_correlator's best match is taken if an absent port would seldom do as
/// well, and kept if it still stands out when all are estimated together. The preamble
/// tells its turn from those that the pilots see alike.
///
/// Range: that of port_correlator. Users within `near_turn` of each other, which is 0.049
/// subcarrier by default, or half a turn from pilot to pilot if that is more.
class port_finder
{
public:
    /// A user is kept while its gains stand out by this many standard deviations.
    static constexpr float kept_sigmas = 4;
    /// Another alias must fit this much better than the one nearest to 0.
    static constexpr float alias_lead = 1.15f;
    /// In turns a block: half a turn between a normal slot's pilots.
    static constexpr double near_turn = 1.0 / 18;

    explicit port_finder(const slot_layout& layout)
        : d_layout(layout), d_estimator(layout)
    {
    }

    joint_estimator& estimator() { return d_estimator; }

    /// Adds a user that is expected there.
    void add(shared_tones& t, int port, double turn);
    /// Removes those from `first` on that the latest estimate does not bear out.
    void prune(shared_tones& t, size_t first = 0);
    /// The best match in what the estimator's latest call has left.
    port_correlator::match search(const shared_tones& t)
    {
        return correlator(t)(t, d_estimator);
    }
    /// Adds the users that that call has missed, and estimates again. Those before
    /// `fixed` stay in any case. Returns whether it has added any.
    bool find_more(shared_tones& t, size_t fixed = 0);

private:
    port_correlator& correlator(const shared_tones& t);
    double choose_alias(const shared_tones& t, double turn);

    slot_layout d_layout;
    joint_estimator d_estimator;
    std::map<int, port_correlator> d_correlators; // by width
    buffer<cfloat> d_turns, d_sums;
};

} // namespace gr::pofdma::dsp
