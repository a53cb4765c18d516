// SPDX-License-Identifier: GPL-3.0-or-later
#include "turbo_loop.h"

#include "dsp/base/vector_math.h"

#include <numeric>

namespace gr::pofdma::dsp {

namespace {

/// In bits, from every seventh value or so, in steps that come to all subcarriers.
double capacity(const codeword_part& part)
{
    int step = 7;
    while (std::gcd(step, part.subcarriers) > 1)
        ++step;
    double bits = 0;
    for (int i = 0; i < part.size(); i += step)
        bits += std::log2(1 + std::norm(part.gains[i]));
    return step * bits / part.size() * double(part.map->data.size());
}

} // namespace

turbo_loop::turbo_loop(const slot_layout& layout)
    : d_layout(layout),
      d_maps(layout),
      d_equalizer(layout),
      d_estimator(layout),
      d_list(layout.wf(), layout.payload_blocks() * layout.wf().symbols_per_user()),
      d_users(layout.wf().n_users())
{
}

void turbo_loop::pick(const transmission& t, const std::vector<int>& places)
{
    const int n = int(places.size());
    d_picked.symbols.resize(n);
    d_picked.sinr.resize(n);
    for (int i = 0; i < n; ++i) {
        d_picked.symbols[i] = t.equalized.symbols[places[i]];
        d_picked.sinr[i] = t.equalized.sinr[places[i]];
    }
}

void turbo_loop::keep(int user, const equalized_slot& slot, allocation combs,
                      const coding& used, int first_bit, const soft_symbols& data)
{
    auto& [parts, count, other_bits] = d_users[user];
    if (!slot.gains || count * data.size() > most_symbols)
        return pass(user, int(data.ratios.size()));
    if (count == int(parts.size()))
        parts.emplace_back();
    codeword_part& part = parts[count];
    d_equalizer.load(slot, combs, used.precoder, part);
    part.map = &d_maps.of_coding(combs.width, used);
    part.coding = used;
    part.first_bit = first_bit;
    part.ratios = data.ratios;
    if (slot.foreign) {
        // Nothing is decoded around somebody's own equalizer.
        d_equalizer(part);
        pick(part, part.map->data);
        float difference = 0;
        for (int i = 0; i < data.size(); ++i)
            difference += std::norm(d_picked.symbols[i] - data.symbols[i]) +
                          std::abs(d_picked.sinr[i] - data.sinr[i]) / (1 + data.sinr[i]);
        if (!(difference < 1e-3f * float(data.size())))
            return;
    }
    ++count;
}

// The header's points are none of 16-QAM or 64-QAM, so its blocks stay as they are.
void turbo_loop::demap_by_list(const codeword_part& part)
{
    const modulation used = part.coding.modulation;
    const int m = part.subcarriers, n = part.size(), bits = bits_per_symbol(used);
    if (part.combs.width > 1 || part.precoder != d_layout.wf().precoder() ||
        m > list_detector::max_subcarriers)
        return;
    float tone_snr[list_detector::max_subcarriers] = {};
    for (int first = 0; first < n; first += m)
        for (int i = 0; i < m; ++i)
            tone_snr[i] +=
                std::norm(part.gains[first + i]) / (part.level * float(part.blocks));
    if (!d_list.helps(tone_snr, part.coding))
        return;
    d_listed.resize(n * bits);
    d_list(tone_snr, used, part.equalized.symbols.data(), part.equalized.sinr.data(),
           d_listed.data(), n);
    std::vector<bool> mixed(part.blocks);
    for (const int place : part.map->header)
        mixed[place / m] = used != modulation::qpsk;
    const std::vector<int>& data = part.map->data;
    for (size_t i = 0; i < data.size(); ++i)
        for (int bit = 0; bit < bits && !mixed[data[i] / m]; ++bit)
            d_picked.ratios[bit * data.size() + i] = d_listed[bit * n + data[i]];
}

// Returns the sum of the data symbols' posterior variances.
float turbo_loop::feed_back(codeword_part& part)
{
    d_mean.resize(part.size());
    d_variance.resize(part.size());
    const auto place = [&](const std::vector<int>& places, modulation m,
                           const float* priors) {
        pick(part, places);
        if (part.precoder == precoding::none)
            std::fill(d_picked.sinr.begin(), d_picked.sinr.end(), 0.0f);
        d_means.resize(places.size());
        d_variances.resize(places.size());
        moments(m, d_picked, priors, d_means.data(), d_variances.data());
        for (size_t i = 0; i < places.size(); ++i) {
            d_mean[places[i]] = d_means[i];
            d_variance[places[i]] = d_variances[i];
        }
    };
    d_zeros.resize(std::max(d_zeros.size(), 2 * part.map->header.size()));
    place(part.map->header, part.map->header_modulation, d_zeros.data());
    place(part.map->data, part.coding.modulation, part.priors.data());
    d_equalizer.feed_back(part, d_mean.data(), d_variance.data());
    return std::reduce(d_variances.begin(), d_variances.end());
}

bool turbo_loop::operator()(int user, soft_code& code)
{
    codeword_part *const first = d_users[user].parts.data(), *const last =
                                                                 first +
                                                                 d_users[user].count;
    double bits = d_users[user].other_bits;
    for (const codeword_part* part = first; part != last; ++part)
        bits += capacity(*part);
    if (first == last || !(bits > code.needed_bits()))
        return false;
    float least = HUGE_VALF;
    for (int round = 0, stalled = 0; round < max_rounds; ++round) {
        float doubt = 0;
        for (codeword_part* part = first; part != last; ++part) {
            if (round == 0) {
                part->priors.assign(part->ratios.size(), 0);
            } else {
                code.advise(*part);
                doubt += feed_back(*part);
                d_estimator.refine_gains(*part);
            }
            d_estimator.measure_noise(*part);
            d_equalizer(*part);
            pick(*part, part->map->data);
            demap(part->coding.modulation, d_picked, part->priors.data());
            if (round == 0)
                demap_by_list(*part);
            code.replace(*part, d_picked.ratios);
            part->ratios.swap(d_picked.ratios);
        }
        if (code.decode())
            return true;
        if (round == 0)
            continue;
        stalled = doubt < progress * least ? 0 : stalled + 1;
        least = std::min(least, doubt);
        if (stalled >= patience)
            break;
    }
    return false;
}

} // namespace gr::pofdma::dsp
