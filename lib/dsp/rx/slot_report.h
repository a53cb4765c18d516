// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/allocation.h"
#include "dsp/waveform/constellation.h"
#include "shared_tones.h"

#include <optional>

namespace gr::pofdma::dsp {

/// How one transmission of a transport block fared.
struct block_outcome {
    int id, rv;
    bool ok;
    dsp::modulation modulation;
    /// The slots that were received of it, and the block's bits over their data symbols.
    int slots;
    float bits_per_symbol;
};

/// One user in one slot, or before the deframer one comb. The figures mean nothing unless
/// `active` is set.
struct user_report {
    bool active = false;
    /// Es/N0 on one subcarrier, interference included, with all antennas combined.
    float snr_db = 0;
    /// Energy per symbol in the receiver's input; 0 dB for gain 1 through a unit channel.
    float power_db = 0;
    /// In subcarriers, the common offset included.
    float cfo = 0;
    /// From the slot grid, in samples before oversampling; positive is late.
    float delay = 0;
    /// How fast the delay grows; positive when the user's clock is slower than the
    /// receiver's.
    float drift_ppm = 0;
    /// The largest Doppler shift about `cfo`, in subcarriers.
    float doppler = 0;
    /// Where the user sent. The deframer sets it.
    allocation combs = {};
    /// In frame version 2 it also sets the SINR after the equaliser, as the steady one
    /// that would carry as much, and the latest block that ended in this slot.
    float sinr_db = NAN;
    std::optional<block_outcome> ended = {};
    /// How much it took off `snr_db` for what harms the data and not the pilots.
    float harm_db = 0;
    /// With random access: whose message the burst was, or -1 if it was not decoded.
    int device = -1;
    /// Where users share tones, `sinr_db` depends on how many had to be cancelled. This
    /// does not: it is the SINR that a coding can count on if all choose theirs by it.
    float usable_sinr_db = NAN;
    /// A bit for the id of each block that had failed, and was delivered in this slot.
    uint32_t recovered_ids = 0;
};

/// user_report::doppler of gains whose RMS change in a block is that share of their size.
/// With Jakes' spectrum up to f turns a block, that share is sqrt(2) pi f.
inline float doppler_shift(const waveform& wf, double change)
{
    return float(change / (std::sqrt(2) * pi) * wf.fft_len() / wf.block_len());
}

/// What is known about a slot. The synchronizer starts it, the estimator adds SNR, power
/// and channel, and the deframer turns its combs into the users whose header it could
/// read.
struct slot_report {
    /// What interference_db is when none was found.
    static constexpr float no_interference_db = -100;

    explicit slot_report(const waveform& wf, int antennas = 1)
        : users(wf.n_users()),
          combs(even_partition(wf)),
          channel(wf.fft_len()),
          tone_snr(wf.fft_len()),
          antenna_snr_db(antennas)
    {
    }

    /// The RMS noise on a subcarrier, over `level`; 0 where there is no signal.
    float noise_amplitude(int tone) const
    {
        const float amplitude =
            std::sqrt(std::norm(channel[tone] / level) / tone_snr[tone]);
        return std::isnormal(amplitude) ? amplitude : 0;
    }

    /// Where the slot starts in the input, less the delay of the senders' filters.
    int64_t sample = 0;
    /// The synchronizer divided the input by this.
    float level = 1;
    std::vector<user_report> users;
    /// Which combs belong together.
    partition combs;
    /// Each subcarrier's gain, averaged over the slot, in the demapper's order. With
    /// `gains`, its magnitude is the RMS value over the slot and the antennas.
    buffer<cfloat> channel;
    /// Each subcarrier's linear SNR, in the same order.
    std::vector<float> tone_snr;
    /// The users' mean SNR at each antenna.
    std::vector<float> antenna_snr_db;
    /// The mean power of the foreign signals found, over the total power of the users.
    float interference_db = no_interference_db;
    /// Empty, unless the synchronizer had to estimate the channel to combine the
    /// branches. Then it has filled in all of the above, and these are the gains that
    /// result, over the noise amplitude: a row of N for each payload block.
    std::vector<float> gains;

    /// The first `n_shared` are the tones that the synchronizer leaves uncombined: those
    /// with several users, whose combs count as absent above, or all that stages need.
    std::vector<shared_tones> shared;
    int n_shared = 0;
};

} // namespace gr::pofdma::dsp
