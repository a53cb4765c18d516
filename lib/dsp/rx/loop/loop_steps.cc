// SPDX-License-Identifier: GPL-3.0-or-later
#include "loop_steps.h"

#include "dsp/base/vector_math.h"

#include <atomic>
#include <numeric>

namespace gr::pofdma::dsp {

loop_steps::loop_steps(const slot_layout& layout)
    : d_layout(layout),
      d_modulator(layout, 0),
      d_combiner(layout),
      d_equalizer(layout),
      d_estimator(layout),
      d_list(layout.wf(), layout.payload_blocks() * layout.wf().symbols_per_user())
{
    if (layout.plan().ports() > 1)
        d_finder.emplace(layout);
}

void loop_steps::pick(const transmission& t, const std::vector<int>& places)
{
    const int n = int(places.size());
    d_picked.symbols.resize(n);
    d_picked.sinr.resize(n);
    gather(t.equalized.symbols.data(), places.data(), 1, d_picked.symbols.data(), n);
    for (int i = 0; i < n; ++i)
        d_picked.sinr[i] = t.equalized.sinr[places[i]];
}

float loop_steps::feed_back(transmission& t)
{
    if (t.code && t.code->state == codeword::failed)
        t.code->advise(t);
    d_mean.resize(t.size());
    d_variance.assign(t.size(), 0);
    const auto place = [&](const std::vector<int>& places, modulation m,
                           const float* priors) {
        pick(t, places);
        if (!d_equalizer.spreads(t))
            std::fill(d_picked.sinr.begin(), d_picked.sinr.end(), 0.0f);
        d_means.resize(places.size());
        d_variances.resize(places.size());
        moments(m, d_picked, priors, d_means.data(), d_variances.data());
        scatter(d_means.data(), places, d_mean.data());
        scatter(d_variances.data(), places, d_variance.data());
    };
    if (t.header.empty()) {
        d_zeros.resize(std::max(d_zeros.size(), 2 * t.map->header.size()));
        place(t.map->header, t.map->header_modulation, d_zeros.data());
    } else {
        t.map->place_header(t.header.data(), d_mean.data());
    }
    place(t.map->data, t.coding.modulation, t.priors.data());
    d_equalizer.feed_back(t, d_mean.data(), d_variance.data());
    return std::reduce(d_variances.begin(), d_variances.end());
}

void loop_steps::believe_symbols(transmission& t)
{
    d_equalizer(t);
    if (std::reduce(t.equalized.sinr.begin(), t.equalized.sinr.end()) >
        least_sinr_for_decisions(t.coding.modulation) / 2 * float(t.size()))
        feed_back(t);
}

void loop_steps::estimate(tone_group& group)
{
    if (group.origin == tone_group::combined) {
        group.stale = false;
        return d_estimator.refine_gains(group.users[0]);
    }
    for (int u = 0; u < group.size(); ++u)
        if (const transmission& t = group.users[u]; t.belief != transmission::unknown) {
            group.tones.users[u].mean = t.precoded_mean.data();
            group.tones.users[u].variance = t.variance.data();
        }
    if (group.origin == tone_group::joint)
        d_finder->estimator()(group.tones);
}

bool loop_steps::find_more(tone_group& group)
{
    return group.origin == tone_group::joint &&
           d_finder->find_more(group.tones, group.size());
}

void loop_steps::combine(tone_group& group, bool all)
{
    static std::atomic<uint64_t> versions;
    combiner::output outputs[link::max_sharing];
    group.users.resize(std::max<size_t>(group.users.size(), group.size()));
    for (int u = 0; u < group.size(); ++u) {
        transmission& t = group.users[u];
        const allocation combs = group.tones.map->combs;
        if (t.blocks == 0)
            t.reset(d_layout, {combs.first, combs.width, group.tones.users[u].port});
        const bool wanted = all || t.belief != transmission::certain;
        outputs[u] = {wanted ? t.tones.data() : nullptr, t.gains.data()};
    }
    d_combiner(group.tones, outputs);
    for (int u = 0; u < group.size(); ++u)
        if (outputs[u].tones) {
            d_equalizer.fold(group.users[u]);
            group.users[u].version = ++versions;
        }
    group.stale = false;
}

// The header's points are none of 16-QAM or 64-QAM, so its blocks stay as they are.
void loop_steps::demap_by_list(const transmission& t)
{
    const modulation used = t.coding.modulation;
    const int m = t.subcarriers, n = t.size(), bits = bits_per_symbol(used);
    if (t.combs.width > 1 || t.coding.precoder != d_layout.wf().precoder() ||
        m > list_detector::max_subcarriers)
        return;
    float tone_snr[list_detector::max_subcarriers] = {};
    for (int first = 0; first < n; first += m)
        for (int i = 0; i < m; ++i)
            tone_snr[i] += std::norm(t.gains[first + i]) / (t.level * float(t.blocks));
    if (!d_list.helps(tone_snr, t.coding))
        return;
    d_listed.resize(n * bits);
    d_list(tone_snr, used, t.equalized.symbols.data(), t.equalized.sinr.data(),
           d_listed.data(), n);
    std::vector<bool> mixed(t.blocks);
    for (const int place : t.map->header)
        mixed[place / m] = used != modulation::qpsk;
    const std::vector<int>& data = t.map->data;
    for (size_t i = 0; i < data.size(); ++i)
        for (int bit = 0; bit < bits && !mixed[data[i] / m]; ++bit)
            d_picked.ratios[bit * data.size() + i] = d_listed[bit * n + data[i]];
}

void loop_steps::detect(const tone_group& group, transmission& t)
{
    const bool first = t.equalized.symbols.empty();
    if (group.origin != tone_group::given)
        d_estimator.measure_noise(t);
    d_equalizer(t);
    pick(t, t.map->data);
    demap(t.coding.modulation, d_picked, t.priors.data());
    if (first && group.size() == 1)
        demap_by_list(t);
    if (t.code)
        t.code->replace(t, d_picked.ratios);
    t.ratios.swap(d_picked.ratios);
}

void loop_steps::settle(codeword& code)
{
    for (const auto& [group, t] : code.parts) {
        t->belief = transmission::certain;
        if (group->origin != tone_group::joint && group->size() == 1)
            continue;
        d_bits.resize(t->ratios.size());
        d_mean.resize(t->size());
        code.write_sent(t->first_bit, d_bits.data(), int(d_bits.size()));
        t->map->place_header(t->header.data(), d_mean.data());
        t->map->place_data(d_modulator.modulate(t->coding.modulation, d_bits.data(),
                                                int(t->map->data.size())),
                           d_mean.data());
        d_equalizer.assume(*t, d_mean.data());
        group->stale = true;
    }
    code.release();
}

void loop_steps::look_for_overhang(tone_group& group) const
{
    group.stray = group.origin == tone_group::joint ? find_overhang(group.tones, d_layout)
                                                    : overhang();
}

} // namespace gr::pofdma::dsp
