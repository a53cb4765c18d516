// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/shared_tones.h"
#include "dsp/rx/slot_report.h"
#include "dsp/rx/track/overhang.h"
#include "transmission.h"

#include <deque>

namespace gr::pofdma::dsp {

/// The transmissions that share some tones in one slot.
struct tone_group {
    /// Where their gains come from, and so what refines them.
    enum origin {
        /// One user, whose branches the front has combined. `tones` is not used.
        combined,
        /// joint_estimator.
        joint,
        /// A stage of one's own, to which nothing is added.
        given,
    };

    int size() const { return origin == combined ? 1 : int(tones.users.size()); }

    /// What the gains show of a user, given slot_report::level.
    user_report report_on(int user, const waveform& wf, float level) const;
    /// What a coding can count on, given the user's linear SINR before any cancelling,
    /// and its Doppler shift in turns a slot.
    float usable_sinr_db(int user, float first_sinr, double doppler_turns) const;
    /// Its RMS gain on each tone, with the phase at the first branch.
    void write_channel(int user, float level, buffer<cfloat>& channel) const;

    enum origin origin = combined;
    shared_tones tones;
    /// In the order of tones.users. Those past size() only keep their memory.
    std::deque<transmission> users;
    /// Whether a belief has changed since the branches were combined.
    bool stale = false;
    /// As found when it has gone round.
    overhang stray;
};

/// Hands out groups that keep their memory from use to use. They may outlive it, and be
/// let go in any thread.
class group_pool
{
public:
    /// Prefers one that has served that comb, whose memory is in the right core's cache.
    std::shared_ptr<tone_group> take(int comb);

private:
    struct spare_groups;
    std::shared_ptr<spare_groups> d_spare;
};

} // namespace gr::pofdma::dsp
