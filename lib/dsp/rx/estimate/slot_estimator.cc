// SPDX-License-Identifier: GPL-3.0-or-later
#include "slot_estimator.h"

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {

slot_estimator::slot_estimator(const slot_layout& layout)
    : d_layout(layout),
      d_combs(even_partition(layout.wf())),
      d_fit(layout, std::min(ceil_div(layout.groups(), pilots_per_term),
                             channel_estimator::max_terms)),
      d_channel(layout.payload_blocks() * layout.wf().fft_len()),
      d_whitening(layout.wf().fft_len()),
      d_snrs(layout.wf().n_users())
{
}

template <class Width>
float slot_estimator::weigh_user(Width bytes, int user, slot_report& slot)
{
    const int m = d_layout.wf().symbols_per_user(), first = user * m;
    const float known = float(d_layout.known_blocks());
    float *noise = d_fit.noise() + first, *whitening = &d_whitening[first];
    const cfloat* const constant = d_fit.coefficients(0) + first;
    const auto mean = [=](auto value) {
        float sum = 0;
        simd::each(bytes, m, [&](auto at) {
            sum += typename decltype(at)::complex{value(at)}.total().real();
        });
        return sum / float(m);
    };
    const auto mean_power = [=](const cfloat* x) {
        return mean([=](auto at) { return norm(at(x)); });
    };

    const float steady = mean_power(constant);
    const float mean_noise =
        std::max(mean([=](auto at) { return at(noise); }), steady / known / max_snr);
    if (!slot.users[user].active || !(mean_noise > 0)) {
        slot.users[user].active = false;
        std::fill_n(whitening, m, 0.0f);
        return 0;
    }
    // A few pilots measure one subcarrier's noise poorly, so most take their user's mean.
    const float noisy = lone_noise_margin * mean_noise;
    const float quiet_sum = mean([=](auto at) {
        return at(noise) > noisy ? decltype(at(noise)){} : at(noise);
    }),
                quiet_count = mean([=](auto at) {
                    constexpr decltype(at(noise)) zero{};
                    return at(noise) > noisy ? zero : zero + 1;
                });
    const float usual_noise =
        std::max(quiet_sum / quiet_count, mean_noise / max_noise_spread);
    simd::each(bytes, m,
               [=, channel = &slot.channel[first], snr = &slot.tone_snr[first],
                to_input = slot.level * d_fit.to_mean()](auto at) {
                   const auto own = at(noise) > noisy
                                        ? at(noise)
                                        : decltype(at(noise)){} + usual_noise;
                   at.put(noise, own);
                   at.put(whitening, 1 / simd::square_root(own));
                   at.put(channel, at(constant) * to_input);
                   at.put(snr, norm(at(constant)) / (known * own));
               });

    float energy = steady - mean_noise;
    const float shared_margin = 1 + shared_term_sigmas / std::sqrt(float(m));
    for (int term = 1; term < d_fit.terms(); ++term) {
        cfloat* coefficients = d_fit.coefficients(term) + first;
        const float power = mean_power(coefficients);
        const float shared =
            power > shared_margin * mean_noise ? 1 - mean_noise / power : 0;
        energy += shared * power;
        simd::each(bytes, m, [=](auto at) {
            const auto own = norm(at(coefficients));
            at.put(coefficients, at(coefficients) * (own > lone_term_margin * at(noise)
                                                         ? 1 - at(noise) / own
                                                         : decltype(own){} + shared));
        });
    }
    const float power = std::max(energy / known, mean_noise / max_noise_to_signal);
    slot.users[user].snr_db = float(to_db(power / mean_noise));
    slot.users[user].power_db = float(to_db(double(power) * slot.level * slot.level));
    return power / mean_noise;
}

// Returns the error, over the noise, of holding the gains through a group.
float slot_estimator::measure_doppler(int user, float snr, slot_report& slot) const
{
    const waveform& wf = d_layout.wf();
    const int m = wf.symbols_per_user(), middle = d_layout.groups() / 2;
    const cfloat *const before = channel(middle - 1) + user * m, *const after =
                                                                     channel(middle + 1) +
                                                                     user * m;
    float steps = 0;
    for (int i = 0; i < m; ++i)
        steps += std::norm(after[i] - before[i]);
    const double slope =
        std::sqrt(steps / (double(m) * snr)) / (2 * d_layout.group_blocks());
    slot.users[user].doppler = doppler_shift(wf, slope);
    const int held = d_layout.group_payload(), apart = 2 * d_layout.group_blocks();
    return steps / float(m * apart * apart) * float(held * held - 1) / 12;
}

void slot_estimator::pass_on(const slot_report& slot)
{
    const size_t n = d_whitening.size(), group = d_layout.group_payload() * n;
    bool held = true;
    for (const float* row = slot.gains.data(); held && row < &slot.gains.back();
         row += group)
        held = std::memcmp(row, row + n, (group - n) * sizeof(float)) == 0;
    d_blocks_per_gain = held ? d_layout.group_payload() : 1;
    for (size_t i = 0; i < d_whitening.size(); ++i) {
        const float noise = slot.noise_amplitude(int(i));
        d_whitening[i] = noise > 0 ? 1 / noise : 0;
    }
    for (int row = 0; row * d_blocks_per_gain < d_layout.payload_blocks(); ++row)
        simd::each(int(n), [gains = &slot.gains[row * d_blocks_per_gain * n],
                            channel = &d_channel[row * n]](auto at) {
            at.put(channel, decltype(at)::complex::all(1) * at(gains));
        });
}

void slot_estimator::operator()(const cfloat* tones, slot_report& slot)
{
    if (slot.gains.size() == d_channel.size())
        return pass_on(slot);
    d_blocks_per_gain = d_layout.group_payload();
    if (slot.combs != d_combs)
        d_fit.set_known(d_layout.known_tones(d_combs = slot.combs));
    d_fit(tones);
    simd::run([this, &slot](auto bytes) {
        for (int user = 0; user < d_layout.wf().n_users(); ++user)
            d_snrs[user] = weigh_user(bytes, user, slot);
    });
    d_fit.interpolate(d_whitening.data(), d_channel.data(), false);

    double snr = 0, count = 0;
    for (int user = 0; user < d_layout.wf().n_users(); ++user) {
        if (!slot.users[user].active)
            continue;
        if (measure_doppler(user, d_snrs[user], slot) > most_holding_error)
            d_blocks_per_gain = 1;
        snr += d_snrs[user];
        ++count;
    }
    if (d_blocks_per_gain == 1)
        d_fit.interpolate(d_whitening.data(), d_channel.data(), true);
    if (slot.antenna_snr_db.size() <= 1)
        slot.antenna_snr_db.assign(
            1, float(to_db(count > 0 ? snr / count : 1 / max_noise_to_signal)));
}

void slot_estimator::payload(const cfloat* tones, int j, cfloat* out) const
{
    const int n = d_layout.wf().fft_len();
    simd::each(n, [=, in = tones + d_layout.payload_block(j) * n,
                   whitening = d_whitening.data()](auto at) {
        at.put(out, at(in) * at(whitening));
    });
}

} // namespace gr::pofdma::dsp
