// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "control_message.h"

#include <pofdma/link.h>

#include <map>
#include <tuple>

namespace gr::pofdma::dsp {

/// How loud a user may be, which both ends work out alike. Gains are relative to full
/// gain, at which one comb just cannot clip.
class power_limit
{
public:
    /// A signal's peak is the power that this share of its samples exceeds.
    static constexpr double peak_share = 1e-3;

    explicit power_limit(const link& settings) : d_link(settings.with_widths({})) {}

    /// W combs have W times the power, so their gain must be lower. It is lower still if
    /// the peaks would pass `headroom_db` above one comb's mean power at full gain. A
    /// `peak_limit_db` lowers those peaks; 0 is none.
    double highest_gain_db(const coding& used, int width, double headroom_db,
                           float peak_limit_db);

private:
    double peak_db(const coding& used, int width, float peak_limit_db);

    link d_link;
    // Each is worked out when it is first needed.
    std::map<int, double> d_unclipped_db;
    std::map<std::tuple<modulation, precoding, int, int>, double> d_peaks_db;
};

} // namespace gr::pofdma::dsp
