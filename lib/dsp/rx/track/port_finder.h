// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/estimate/joint_estimator.h"

#include <map>

namespace gr::pofdma::dsp {

/// Finds who sends on some tones, and each one's offset, one user after the other.
///
/// Model: what joint_estimator leaves of the pilots is correlated with every other
/// port's, at every turn from pilot to pilot. The channel is unknown on each branch, so
/// the powers add. The best match is taken if the pilots of an absent port would seldom
/// do as well, and kept if it still stands out when all are estimated together. The
/// preamble tells its turn from those that the pilots see alike.
///
/// Range: with M = 16, from -7 dB against the noise and all users not yet found. Users
/// within half a turn from pilot to pilot of each other: 0.049 subcarrier by default.
class port_finder
{
public:
    /// The normal quantile that a match must pass. With all of a search's trials, an
    /// absent port does in about one search of 1,000, or of 50 among 256 ports.
    static constexpr float quantile = 4.5f;
    /// A user is kept while its gains stand out by this many standard deviations.
    static constexpr float kept_sigmas = 4;
    static constexpr int steps_per_turn = 4;
    /// Another alias must fit this much better than the one nearest to 0.
    static constexpr float alias_lead = 1.15f;

    explicit port_finder(const slot_layout& layout);

    joint_estimator& estimator() { return d_estimator; }

    /// Adds a user that is expected there.
    void add(shared_tones& t, int port, double turn);
    /// Removes those from `first` on that the latest estimate does not bear out. Returns
    /// whether there were any.
    bool prune(shared_tones& t, size_t first = 0);
    /// Adds the users that the estimator's latest call has missed, and estimates again.
    /// Those before `fixed` stay in any case. Returns whether it has added any.
    bool find_more(shared_tones& t, size_t fixed = 0);

    struct match {
        int port;
        double turn;
        /// How far it stands out, over what it must.
        float clarity;
    };
    /// The best of the other ports in what the estimator's latest call has left.
    match search(const shared_tones& t, const std::vector<int>& excluded = {});

private:
    const buffer<cfloat>& modifiers(int width);
    float correlate_pilots(const shared_tones& t, float& energy);

    double choose_alias(const shared_tones& t, double turn);

    slot_layout d_layout;
    joint_estimator d_estimator;
    /// The last preamble block serves as one more pilot. Ports fill whole vectors.
    int d_pilots, d_lanes, d_steps;
    /// For each width, each port's pilots over port 0's: [pilot][tone][port].
    std::map<int, buffer<cfloat>> d_modifiers;
    /// Each turn's phasors: [turn][lag].
    buffer<cfloat> d_phasors;
    /// The residual over port 0's pilots, and the products of two of those rows.
    buffer<cfloat> d_observed, d_products;
    /// [lag][port], and the match of each port at one turn.
    buffer<cfloat> d_lags, d_sums;
};

} // namespace gr::pofdma::dsp
