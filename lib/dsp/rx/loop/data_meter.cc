// SPDX-License-Identifier: GPL-3.0-or-later
#include "data_meter.h"

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {
namespace {

/// The SINR against those symbols, after the best gain, over the promised one.
float sinr_share(const soft_symbols& data, const cfloat* sent)
{
    const int n = data.size();
    const cfloat* const z = data.symbols.data();
    const float* const sinr = data.sinr.data();
    const cfloat gain =
        simd::sum(n, [=](auto at) { return at(z) * conj(at(sent)) * at(sinr); }) /
        simd::sum(n, [=](auto at) {
            return at(sent) * conj(at(sent)) * at(sinr);
        }).real();
    const cfloat error = simd::sum(n, [=](auto at) {
        const auto miss = at(z) - at(sent) * gain;
        return miss * conj(miss) * at(sinr);
    });
    return std::norm(gain) * float(n) / error.real();
}

/// All else over the signal, from the second and fourth moments, which need no decisions.
/// Beside Gaussian noise of that power, it takes a second sender of the same
/// constellation.
float moments_noise(modulation m, const soft_symbols& data, double noise)
{
    double second = 0, fourth = 0;
    for (const cfloat z : data.symbols) {
        second += std::norm(z) / double(data.size());
        fourth += std::norm(z) * std::norm(z) / double(data.size());
    }
    const double both = second - noise, k = kurtosis(m),
                 product =
                     (fourth - 2 * noise * noise - 4 * noise * both - k * both * both) /
                     (4 - 2 * k),
                 signal =
                     (both + std::sqrt(std::max(both * both - 4 * product, 0.0))) / 2;
    return signal > second / 100 ? float(second / signal - 1) : 100;
}

float if_harmed(float share)
{
    return share * data_meter::margin < 1 ? std::max(share, 1e-9f) : 1;
}

} // namespace

data_meter::data_meter(const slot_layout& layout)
    : d_layout(layout),
      d_maps(layout),
      d_modulator(layout, 0),
      d_equalizer(layout),
      d_estimator(layout),
      d_users(layout.users())
{
}

bool data_meter::glance(int user, modulation m, const soft_symbols& data, float sinr)
{
    user_state& own = d_users[user];
    own.promised = sinr;
    own.error = decision_error(m, data);
    own.slots_unmeasured = std::min(own.slots_unmeasured, slots_remembered) + 1;
    own.usual_error += (std::min(doubtful, own.error) - own.usual_error) / slots_between;
    if (sinr > least_sinr_for_decisions(m) &&
        own.error < (own.usual_error < margin && own.snr == 1 ? doubtful : margin)) {
        own.snr = own.sinr = 1;
        own.guesses = 0;
        return false;
    }
    return own.error > doubtful || own.snr < 1 || own.slots_unmeasured >= slots_between;
}

// Decisions hide some of the error. The moments hide none, but those of QAM scatter, so
// they are averaged over slots and taken low while that scatter matters.
void data_meter::guess(user_state& own, const coding& used, const soft_symbols& data)
{
    float error = own.error / margin;
    if (own.error > margin && used.precoder != precoding::none) {
        own.guesses = std::min(own.guesses + 1, slots_remembered);
        own.noise +=
            (moments_noise(used.modulation, data, 1 / own.promised) - own.noise) /
            float(own.guesses);
        const float scatter = (used.modulation > modulation::qpsk ? 0.55f : 0) /
                              std::sqrt(float(own.guesses * data.size()));
        error = std::max(error,
                         own.promised *
                             (own.noise > 5 * scatter ? own.noise : own.noise - scatter));
    }
    own.snr = own.sinr = error > doubtful ? if_harmed(1 / error) : 1;
}

void data_meter::measure(int user, const equalized_slot& slot, allocation combs,
                         const coding& used, const soft_symbols& data,
                         const any_header& header, codeword* decoded, int first_bit)
{
    user_state& own = d_users[user];
    const float least = least_sinr_for_decisions(used.modulation);
    if (!decoded && own.promised / own.error < 2 * least) {
        if (own.guesses > 0 || own.slots_unmeasured > slots_remembered || own.snr == 1 ||
            own.error * own.sinr > doubtful)
            guess(own, used, data);
        return;
    }
    own.slots_unmeasured = own.guesses = 0;
    d_bits.resize(data.ratios.size());
    std::transform(data.ratios.begin(), data.ratios.end(), d_bits.begin(),
                   [](float ratio) { return ratio < 0; });
    const bool whole =
        decoded && decoded->write_sent(first_bit, d_bits.data(), int(d_bits.size()));
    const cfloat* const sent =
        d_modulator.modulate(used.modulation, d_bits.data(), data.size());
    const float share =
        sinr_share(data, sent) * (d_layout.gmsk() ? mirror_combiner::sinr_share : 1);
    own.sinr = if_harmed(share);
    own.snr = if_harmed(share * doubtful < 1 ? share : share * margin);
    if (own.sinr == 1 || !slot.input().gains || header.index() == 0 ||
        !(whole || share * own.promised > 2 * least))
        return;

    // A fade makes the equalizer's noise large, and hides harm that is large to the SNR.
    const payload_map& map = d_maps.of_coding(combs.width, used);
    d_equalizer.load(slot, combs, d_slot);
    d_slot.coding = used;
    d_payload.resize(d_slot.size());
    map.place_data(sent, d_payload.data());
    if (const auto* const second = std::get_if<block_header>(&header))
        map.place_header(d_modulator.header(*second, d_layout, combs, map),
                         d_payload.data());
    else
        std::get<slot_header>(header).modulate(user, d_payload.data());
    d_equalizer.assume(d_slot, d_payload.data());
    own.snr = std::min(own.snr, if_harmed(d_estimator.snr_share(d_slot)));
}

void data_meter::correct(int user, user_report& report) const
{
    const user_state& own = d_users[user];
    report.harm_db = own.snr < 1 ? -float(to_db(own.snr)) : 0;
    report.snr_db -= report.harm_db;
    report.sinr_db += report.harm_db > 0 ? float(to_db(own.sinr)) : 0;
}

} // namespace gr::pofdma::dsp
