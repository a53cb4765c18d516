// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/clean/whitener.h"
#include "faint_tracker.h"
#include "user_detector.h"

namespace gr::pofdma::dsp {

/// Finds who is in a slot, and each user's frequency offset and clock drift. It only
/// joins its parts: pilot_gains, turn_fit, user_detector, and for those who are weak or
/// seem absent, faint_tracker.
///
/// Its channel() is no rival to channel_estimator's, which needs the turn taken out and
/// the images combined. This one is a by-product of the fit, and serves to do just that.
class pilot_fit
{
public:
    /// What a short prefix lets a user leak is alike on all tones, so it passes tests
    /// that are made for noise. A comb under 0 dB is taken for that if it is 45 dB under
    /// a user.
    static constexpr float most_leakage = 3e-5f;

    explicit pilot_fit(const tone_grid& grid, team& members = team::alone());
    pilot_fit(const pilot_fit&) = delete;

    /// Takes a slot's matrices, of which it reads the known ones, and each user's
    /// expected offset. `burst_noise` is burst_meter's, or null.
    void operator()(const cfloat* blocks, const std::vector<double>& expected,
                    const float* burst_noise = nullptr);
    void next_slot();
    void forget();

    const user_fits& users() const { return d_users; }
    /// For a comb that one user's pilots do not explain.
    void replace(int comb, const user_fit& fit) { d_users[comb] = fit; }
    const pilot_gains& gains() const { return d_gains; }
    void note_bursts(const float* burst_noise) { d_gains.note_bursts(burst_noise); }
    /// Each element's weighted gain in the slot's last block.
    const cfloat* channel() const { return d_detector.channel(); }
    /// What each element's gain is multiplied by from one block to the next.
    const cfloat* step() const { return d_detector.step(); }
    /// Lets `noise` measure what changes from pilot to pilot, at each antenna. That is
    /// the noise on a subcarrier, where the channels are steady.
    void measure_noise(whitener& noise);

private:
    const tone_grid& d_grid;
    user_fits d_users;
    pilot_gains d_gains;
    turn_fit d_turns;
    user_detector d_detector;
    faint_tracker d_faint;
    buffer<cfloat> d_changes;
};

} // namespace gr::pofdma::dsp
