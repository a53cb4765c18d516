// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/separate/separator.h"
#include "pilot_fit.h"

namespace gr::pofdma::dsp {

/// Remembers the users' frequency offsets, and keeps a separator tuned to them.
///
/// Model: a user keeps its latest offset, and a newcomer lies midway between the highest
/// and the lowest. Tuning costs K^3, so it waits until an error would matter. A user
/// more than half a turn a block away reads as an alias on the other side. Tuning to that
/// loses it, and then the other one is tried.
///
/// Range: users within 0.3 subcarrier of their common offset, which may move without
/// limit, by up to 0.3 a slot.
class offset_tracker
{
public:
    /// An error of e leaks (pi e)^2 / 3 of a user's power. That is a tenth of its noise
    /// at e = sqrt(0.3) / pi / sqrt(SNR).
    /// The user also loses that share, so the SNR counts as 6 more, which holds it to
    /// 0.07 dB.
    static constexpr double tolerance_at_0_db = 0.17, least_snr = 6;
    /// The whole spread of the range. A user further out is more likely an alias.
    static constexpr double max_own_offset = 0.6;
    /// Twice the silence after which a sender opens anew.
    static constexpr int slots_remembered = 2 * slot_layout::silence_before_opening;
    /// Chosen, not derived: a user under 1.8 dB is too uncertain to steer by, unless one
    /// slot has evidence enough for it, an absent one counts as -15 dB, and one that
    /// proves 9 dB stronger than assumed causes a retuning.
    static constexpr float trusted_snr = 1.5f, absent_inverse_snr = 30, max_snr_rise = 8;
    /// After a step this large, an alias is 9 dB or more weaker. A fall of 6 dB counts.
    static constexpr double least_alias_step = 0.1;
    static constexpr float alias_fall = 4;

    offset_tracker(const tone_grid& grid, separator& tuned, bool joint);

    /// Forgets all users, and expects them near `offset`. With `follow`, newcomers are
    /// then expected among the users heard lately, else at offset 0.
    void restart(double offset, bool follow);
    const std::vector<double>& expected() const { return d_expected; }
    /// Returns whether it retuned the separator.
    bool update(const std::vector<user_fit>& fits);
    void next_slot();

private:
    struct memory {
        double offset = 0;
        float snr = 0;
        int slots_left = 0;
        bool trusted = false;
    };
    /// A large step in this slot: the SNR before it, and the alias of where it went.
    struct trial {
        enum { none, stepped, swapped, over } stage = none;
        float snr = 0;
        double alias = 0;
    };

    static double tolerance(float snr)
    {
        return tolerance_at_0_db / std::sqrt(snr + least_snr);
    }
    bool undo_alias(size_t user, const user_fit& fit);
    void recentre();
    void retune();

    separator& d_separator;
    double d_alias_distance;
    bool d_joint, d_follow = false;
    std::vector<memory> d_users;
    std::vector<trial> d_trials;
    double d_centre = 0, d_mean = 0;
    std::vector<double> d_expected, d_tuned_offsets;
    std::vector<float> d_tuned_inverse_snrs;
};

} // namespace gr::pofdma::dsp
