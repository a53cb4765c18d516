// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "codeword.h"
#include "dsp/frame/block_modulator.h"
#include "dsp/rx/detect/header_decoder.h"
#include "dsp/rx/slot_report.h"

namespace gr::pofdma::dsp {

/// Corrects the SNR and SINR that the pilots show by what harms only the data, such as a
/// second sender with the same pilots, or an amplifier that clips.
///
/// Model: that harm lasts from slot to slot. While the data lie as near to the
/// constellation as the pilots promise, there is none. Otherwise they are compared with
/// what was sent, as the decoder found it.
///
/// Range: harm under 1 dB is not told from the pilots' own scatter. Where nothing is
/// decoded, 16-QAM and 64-QAM show an SINR from 10 dB up only roughly.
class data_meter
{
public:
    /// Error that passes the promised one by this factor is harm.
    static constexpr float margin = 1.25f;
    /// The gains' errors can explain up to this factor. Data with no more, or too noisy
    /// to judge at a glance, are measured in one slot of `slots_between`.
    static constexpr float doubtful = 1.6f;
    static constexpr int slots_between = 4;
    /// A measurement is preferred to a guess for this many slots, and as many guesses are
    /// averaged.
    static constexpr int slots_remembered = 16;

    explicit data_meter(const slot_layout& layout);

    /// Takes the data of each slot, and the SINR that the pilots promise. Returns whether
    /// they are due to be measured.
    bool glance(int user, modulation m, const soft_symbols& data, float sinr);
    /// `decoded` is null unless the CRC held.
    void measure(int user, const equalized_slot& slot, allocation combs,
                 const coding& used, const soft_symbols& data, const any_header& header,
                 codeword* decoded, int first_bit);
    void correct(int user, user_report& report) const;
    void forget(int user) { d_users[user] = {}; }

private:
    struct user_state {
        /// What the data show, over what the pilots do.
        float snr = 1, sinr = 1;
        /// Of the latest glance, and that error's mean over a few slots.
        float promised = 0, error = 0, usual_error = 1;
        int slots_unmeasured = slots_between, guesses = 0;
        /// The guesses' mean, over the signal.
        float noise = 0;
    };

    void guess(user_state& own, const coding& used, const soft_symbols& data);

    slot_layout d_layout;
    payload_maps d_maps;
    block_modulator d_modulator;
    soft_equalizer d_equalizer;
    data_aided_estimator d_estimator;
    std::vector<user_state> d_users;
    transmission d_slot;
    std::vector<uint8_t> d_bits;
    buffer<cfloat> d_payload;
};

} // namespace gr::pofdma::dsp
