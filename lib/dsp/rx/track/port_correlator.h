// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"
#include "dsp/rx/estimate/joint_estimator.h"

namespace gr::pofdma::dsp {

/// Says which port's pilots, at which turn, are likeliest in what is left of some tones.
///
/// Model: the channel is unknown on each branch, so the powers of their correlations add.
/// That sum depends only on the products of two pilots on a tone. A port's pilots are
/// port 0's with a cyclic shift and a quarter turn, so one DFT of those products serves
/// all ports. Among many ports, neighbouring pilots first pick the few that are worth
/// more.
///
/// Range: with M = 16, from -7 dB against the noise and all users not yet found. The turn
/// is known only from pilot to pilot.
class port_correlator
{
public:
    /// The normal quantiles that a match must pass. With all of a search's trials, an
    /// absent port does in about one search of 1,000, and with random access in one of
    /// 100.
    static constexpr float quantile = 4.5f, quantile_if_random = 5;
    /// The lags that pick, and the ports picked. One in twelve is missed at the
    /// threshold.
    static constexpr int near_lags = 4, picked_ports = 32;
    /// Two devices on one port are told apart from this many turns in a slot.
    static constexpr double least_turns_apart = 1.5;

    struct match {
        int port = 0;
        double turn = 0;
        /// How far it stands out, over what it must, and its share of the energy.
        float clarity = 0, share = 0;
    };

    port_correlator(const slot_layout& layout, int width);

    /// Among those who are not yet users of `t`, in the estimator's residual.
    match operator()(const shared_tones& t, const joint_estimator& estimator);
    /// Turns port 0's known blocks into that port's.
    void modify(int port, buffer<cfloat>& known) const;

private:
    void multiply(const shared_tones& t, const joint_estimator& estimator);
    void sum_lags(int port, int lags, cfloat* sums) const;
    void pick_ports();
    void try_port(const shared_tones& t, int port, match& best);

    slot_layout d_layout;
    /// The last preamble block serves as one more pilot.
    int d_tones, d_pilots, d_pairs, d_steps;
    fft d_fft;
    /// Each pilot's shift and quarter turns over port 0's: [port][pilot].
    std::vector<std::pair<int, int>> d_variants;
    /// Where each pair of pilots, by rising lag, is in `d_table`: [port][pair].
    std::vector<uint32_t> d_places;
    /// exp(-j 2 pi i / M), and each turn's phasors as [lag][turn].
    buffer<cfloat> d_twiddles, d_phasors;
    /// The residual over port 0's pilots; the pairs' products, [pair][tone]; and their
    /// DFTs, plain and as [pair][shift][quarter turns].
    buffer<cfloat> d_observed, d_products, d_spectra, d_table, d_sums;
    std::vector<std::pair<float, int>> d_ports;
};

} // namespace gr::pofdma::dsp
