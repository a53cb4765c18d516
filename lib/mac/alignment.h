// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cell.h"
#include "control_message.h"

namespace gr::pofdma::dsp {

/// What a transmitter does to its signal so that it arrives aligned.
struct adjustment {
    /// Added to the carrier and to the sample clock alike.
    double ppm = 0;
    /// Delay added since the first idle slot, in samples before oversampling.
    double shift = 0;
    /// Relative to full gain.
    double gain_db = 0;
};

/// The control law while data flows.
///
/// A correction names the slot that was measured. What that slot was made with, less the
/// error measured, is what it should have had, whatever has been changed since. Smoothing
/// those values is an estimate rather than a feedback loop, so no delay can make it ring.
class alignment
{
public:
    static constexpr double lowest_gain_db = -80;

    /// Begins at slot 0. `path_db` is the level at which full gain would arrive.
    alignment(const cell& shared, const adjustment& first, double path_db);

    /// Returns false if the slot measured is too long ago to be remembered.
    bool correct(const correction& measured);
    /// Takes one bounded step towards the estimate, and returns the next slot's
    /// adjustment. Its gain is no higher than given.
    const adjustment& next_slot(double highest_gain_db = 0);
    double path_db() const { return d_path_db; }

private:
    double d_largest_shift; // in one slot
    adjustment d_now, d_wanted;
    double d_path_db;
    /// The path as last measured, and by how much that usually changes.
    double d_latest_db, d_scatter_db = 0;
    std::vector<adjustment> d_history; // a ring, by slot number
    uint64_t d_slots = 0;
};

} // namespace gr::pofdma::dsp
