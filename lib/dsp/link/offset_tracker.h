// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pilot_fit.h"
#include "separator.h"

namespace gr::pofdma::dsp {

/// Remembers the users' frequency offsets, and keeps a separator tuned to them.
///
/// Tuning costs K^3, so it waits until an error would add a tenth to somebody's noise.
class offset_tracker
{
public:
    /// With `follow`, newcomers are expected among the users heard lately, else at offset
    /// 0.
    offset_tracker(const tone_grid& grid, separator& tuned, bool joint, bool follow);

    /// Forgets all users, and expects them near `offset`.
    void restart(double offset);
    const std::vector<double>& expected() const { return d_expected; }
    /// Returns whether it retuned the separator.
    bool update(const std::vector<user_fit>& fits);
    void next_slot();

private:
    struct memory {
        double offset = 0;
        float snr = 0;
        int slots_left = 0;
    };

    void recentre();
    void retune();

    separator& d_separator;
    bool d_joint, d_follow;
    std::vector<memory> d_users;
    double d_centre = 0, d_mean = 0;
    std::vector<double> d_expected, d_tuned_offsets;
    std::vector<float> d_tuned_loadings;
};

} // namespace gr::pofdma::dsp
