// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/team.h"
#include "dsp/rx/slot_report.h"
#include "port_finder.h"
#include "repeat_combiner.h"
#include "user_fit.h"

namespace gr::pofdma::dsp {

/// Runs port_finder on every comb of a link that has several ports, slot after slot.
///
/// Model: the users of the slot before are likely to be there again, at the same offsets.
/// Offsets so near to each other come from clocks that agree, so one drift holds for all.
///
/// Range: that of port_finder, and clock errors to 50 ppm.
class layer_tracker
{
public:
    /// The drift is corrected while it turns the band's edge by more than this in a slot,
    /// and that often at most.
    static constexpr double drift_tolerance = 0.02;
    static constexpr int max_passes = 4;
    /// Otherwise it follows its readings by this share.
    static constexpr double drift_gain = 0.25;

    /// Only a user with this SNR on a branch is steered by. The wrong pilots of a wrong
    /// grid explain too little for it.
    static constexpr float clear_snr = 0.7f;
    /// With random access the common offset follows those users' mean by the first of
    /// these shares, once it is the second away, in subcarriers.
    static constexpr double offset_gain = 0.2, offset_tolerance = 0.01;

    layer_tracker(const tone_grid& grid, team& members);

    void forget();
    void next_slot() { d_again = false; }
    /// Whether it reads the payload blocks too.
    bool needs_payload() const { return !d_repeats.empty(); }

    /// Takes a slot's matrices, of which it reads the known ones, each comb's expected
    /// offset, and the arguments of shared_tones::load.
    void operator()(const cfloat* blocks, const std::vector<double>& expected,
                    burst_meter& bursts, const float* levels, double common, float level);

    float drift() const { return d_drift; }
    bool has_clear_user() const { return d_clear > 0; }
    /// With random access: the common offset for the next slot.
    double next_common(double common);

    /// One for each allocation that the link names. The caller may swap them.
    std::vector<shared_tones>& found() { return d_found; }
    /// What the users of one of those are as a whole.
    user_fit fit_of(const shared_tones& t) const;
    /// Writes each antenna's SNR, from the report's shared tones.
    static void measure_antennas(slot_report& report);

private:
    struct memory {
        int port;
        double offset;
    };

    void search(port_finder& finder, shared_tones& t, std::vector<memory>& earlier) const;

    const tone_grid& d_grid;
    shared_work<port_finder> d_finders;
    std::vector<std::shared_ptr<const branch_map>> d_maps;
    std::vector<shared_tones> d_found;
    std::vector<std::vector<memory>> d_earlier;
    std::vector<repeat_combiner> d_repeats;
    float d_drift = 0;
    /// The latest slot's clear users, the sum of their turns, and its mean over slots.
    int d_clear = 0;
    double d_turns = 0, d_offset_error = 0;
    /// Whether it has seen this slot before.
    bool d_again = false;
};

} // namespace gr::pofdma::dsp
