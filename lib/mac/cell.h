// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/coding.h"

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// What a base station and its users agree on: the link, the radios' settings, and the
/// ranging signal and time limits that follow from them. Lengths are in radio samples.
class cell
{
public:
    /// Users that can range at once. Each has two codes and alternates between them.
    static constexpr int seats = 16, codes = 2 * seats;
    /// In all layers.
    static constexpr int max_users = link::max_users * link::max_layers;
    /// The largest error between two oscillators that is followed.
    static constexpr double max_ppm = 200;
    /// Users send this far below full gain on average, so that the weak ones can catch
    /// up.
    static constexpr double headroom_db = 10;

    /// Throws std::invalid_argument for settings that ranging cannot work with.
    cell(const link& settings, double sample_rate, double frequency);

    const link& settings() const { return d_link; }
    double sample_rate() const { return d_sample_rate; }
    double frequency() const { return d_frequency; }
    /// The highest gain at which one comb cannot clip.
    double full_gain() const { return d_link.with_widths({}).safe_gain(1); }
    /// Whether several users may be on a comb, so that nobody can move.
    bool shares_combs() const;
    /// Whether the link's subcarriers and pulse go with that LDPC coding.
    bool carries(const coding& used) const;

    /// The carrier offset that 1 ppm makes, in cycles per sample and in subcarriers.
    double cycles_per_ppm() const { return 1e-6 * d_frequency / d_sample_rate; }
    double subcarriers_per_ppm() const;
    /// The largest error that ranging measures: max_ppm, or an offset of 0.4 of the band.
    double reach_ppm() const;

    /// The ranging signal repeats after this whole number of slots.
    int period() const { return d_period; }
    int chirp_len(int code) const;
    /// One rising sweep across the band, of amplitude 1. Its middle is sample chirp_len
    /// / 2.
    buffer<cfloat> chirp(int code) const;
    /// Where in a period the rising and the falling chirp have their middles.
    int rising_at() const { return d_period / 4; }
    int falling_at() const { return rising_at() + d_period / 2; }
    /// The cell's signature: each chirp is this far before that place in one period, and
    /// as far behind it in the next. Both are 0 in cell 0, and only there.
    int rising_hop() const { return hop(1); }
    int falling_hop() const { return hop(hops); }
    /// Those of two cells differ by a multiple of this, before oversampling.
    static constexpr int hop_step = 7;

    /// A user that has had no answer for this long goes quiet. It is a second, or more
    /// where slots are long.
    int64_t silence_limit() const;
    /// The longest round trip from a correction to its effect on the received samples.
    int64_t patience() const { return 3 * silence_limit(); }

private:
    static constexpr int hops = 32;
    int hop(int digit) const;

    link d_link;
    double d_sample_rate, d_frequency;
    int d_period;
};

} // namespace gr::pofdma::dsp
