// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "turn_fit.h"

namespace gr::pofdma::dsp {

/// Finds who is in a slot, with each user's SNR, and whether its channel moves.
///
/// Model: once their turn is taken out, a steady user's pilots add up. A moving user's do
/// not, but they change smoothly from pilot to pilot, or from subcarrier to subcarrier.
/// Only the pilots can tell: all preambles have the same signs, so what leaks from a
/// neighbour's adds up too.
///
/// Range: with M = 16, a user is found from 0 dB, and one that moves by 0.2 turns from
/// pilot to pilot from 5 dB. Below that, see faint_tracker.
class user_detector
{
public:
    /// Noise is a difference of energies, which single precision resolves no further.
    static constexpr float max_snr = 1e5f;
    /// The coherent energy of an absent user's pilots has a gamma distribution of shape
    /// M. It passes M + z sqrt(M) + (z^2 - 1) / 3 once in a million slots, where z is the
    /// normal quantile (Cornish and Fisher). The last term is rounded up.
    static constexpr float quantile = 4.75f, skew_term = 8;
    /// A moving user is found by its gains' correlation from pilot to pilot, or from
    /// subcarrier to subcarrier. Squared and times their count, noise passes these by
    /// e^-25 and e^-14. The first is higher because leakage is no Gaussian noise.
    static constexpr float chance_in_time = 25, chance_in_frequency = 14;
    /// Leakage is smooth over frequency too, but each pilot shifts it to another delay.
    /// The delays' agreement, squared and times their count, passes this once in 10,000.
    static constexpr float chance_agreement = 7.5f;
    /// A channel is moving if the steady fit leaves this multiple of the noise: five
    /// standard deviations with M = 4.
    static constexpr float moving_misfit = 1.7f;

    /// It reads `gains` and `turns`, and writes to `users`.
    user_detector(const tone_grid& grid, const pilot_gains& gains, turn_fit& turns,
                  user_fits& users);

    void operator()();

    /// Each element's weighted gain in the slot's last block.
    const cfloat* channel() const { return d_channel.data(); }
    /// What it is multiplied by from block to block, and from pilot to pilot.
    const cfloat* step() const { return d_step.data(); }
    const cfloat* group_step() const { return d_group_step.data(); }

private:
    void average();
    void measure_smoothness();
    void detect_motion(int user, float steady_noise, float branches);

    const tone_grid& d_grid;
    const pilot_gains& d_gains;
    turn_fit& d_turns;
    user_fits& d_users;
    buffer<cfloat> d_channel, d_step, d_group_step;
    /// The coherent energy of all known blocks and of the pilots, as real and imaginary
    /// part: for each element, and for each user.
    buffer<cfloat> d_powers, d_coherent;
    /// For each user: the squared steps from pilot to pilot, with the energy of
    /// neighbouring elements as imaginary part. Then their products, as [pilot][user].
    buffer<cfloat> d_roughness, d_slopes;
    /// 0 for a tone at both edges of the band, which a mere drift makes fade. Else 1.
    buffer<float> d_shows_motion;
};

} // namespace gr::pofdma::dsp
