// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_estimator.h"
#include "dsp/rx/slot_report.h"

namespace gr::pofdma::dsp {

/// Makes a slot's least-squares estimates fit for the equalizer. It estimates nothing
/// anew: it weighs what channel_estimator found, by what holds for a user as a whole.
///
/// Model: a user's subcarriers have one noise power, unless one has an interferer of its
/// own. Each term above the constant is shrunk by Wiener's factor, 1 - noise / power, or
/// dropped if it does not stand out. So a steady channel is simply averaged.
///
/// Range: with five terms, a Doppler shift of half a turn in a slot is followed to
/// -30 dB. Beyond that the misfit counts as noise. A faster channel has been through
/// branch_combiner, whose gains come with the report, and are passed on.
class slot_estimator
{
public:
    /// Half of the pilots go into the fit, and half are left to measure the noise.
    static constexpr int pilots_per_term = 2;
    /// A term is kept for a whole user if its power is this many standard deviations,
    /// 1 / sqrt(M), above the noise: by chance in about 2% of slots.
    static constexpr float shared_term_sigmas = 2.5f;
    /// It is kept for one subcarrier at this many times the noise: by chance e^-5 = 0.7%.
    static constexpr float lone_term_margin = 5;
    /// A subcarrier with this many times its user's noise has an interferer. With the
    /// five degrees of freedom that nine pilots leave, chance passes that in 0.5% of
    /// slots.
    static constexpr float lone_noise_margin = 2.5f;
    /// The other subcarriers count as at most 20 dB quieter than the user's mean. Chosen.
    static constexpr float max_noise_spread = 100;
    /// A gain is held through a group while that adds less than this share of the noise.
    static constexpr float most_holding_error = 0.2f;
    /// The SNR is held between -30 dB and what single precision resolves.
    static constexpr float max_noise_to_signal = 1000, max_snr = 1e9f;

    explicit slot_estimator(const slot_layout& layout);

    /// Takes the synchronizer's blocks, and adds SNR, power and channel to the report.
    void operator()(const cfloat* tones, slot_report& slot);

    // Channel and tones are both divided by the noise amplitude, so the noise power is 1.

    /// For how many payload blocks of the latest slot a row of gains holds.
    int blocks_per_gain() const { return d_blocks_per_gain; }
    const cfloat* channel(int row) const { return &d_channel[row * d_whitening.size()]; }
    /// One over each subcarrier's noise amplitude.
    const float* whitening() const { return d_whitening.data(); }
    /// Scales the slot's payload block number j.
    void payload(const cfloat* tones, int j, cfloat* out) const;

private:
    /// Returns the user's linear SNR.
    template <class Width>
    float weigh_user(Width bytes, int user, slot_report& slot);
    float measure_doppler(int user, float snr, slot_report& slot) const;
    void pass_on(const slot_report& slot);

    int d_blocks_per_gain = 1;
    slot_layout d_layout;
    partition d_combs;
    channel_estimator d_fit;
    buffer<cfloat> d_channel;
    buffer<float> d_whitening, d_snrs;
};

} // namespace gr::pofdma::dsp
