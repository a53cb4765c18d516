// SPDX-License-Identifier: GPL-3.0-or-later
#include "turbo_loop.h"

#include "dsp/base/vector_math.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

/// In bits, from every seventh value or so, in steps that come to all subcarriers.
double capacity(const transmission& part)
{
    int step = 7;
    while (std::gcd(step, part.subcarriers) > 1)
        ++step;
    double bits = 0;
    for (int i = 0; i < part.size(); i += step)
        bits += std::log2(1 + std::norm(part.gains[i]));
    return step * bits / part.size() * double(part.map->data.size());
}

bool is_failed(const codeword* code) { return code && code->state == codeword::failed; }

bool is_hopeless(const codeword& code)
{
    double bits = code.other_bits;
    for (const auto& [group, own] : code.parts)
        bits += group->size() > 1 ? HUGE_VAL : capacity(*own);
    return code.parts.empty() || !(bits > code.needed_bits());
}

} // namespace

turbo_loop::turbo_loop(const slot_layout& layout)
    : d_layout(layout),
      d_maps(layout),
      d_modulator(layout, 0),
      d_combiner(layout),
      d_equalizer(layout),
      d_estimator(layout),
      d_list(layout.wf(), layout.payload_blocks() * layout.wf().symbols_per_user())
{
    if (layout.plan().ports() > 1)
        d_finder.emplace(layout);
}

turbo_loop::group_ptr turbo_loop::take(const equalized_slot& slot, allocation combs)
{
    if (!slot.input().gains)
        return nullptr;
    group_ptr group = d_pool.take();
    group->origin = tone_group::combined;
    group->stale = false;
    if (group->users.empty())
        group->users.emplace_back();
    d_equalizer.load(slot, combs, group->users[0]);
    return group;
}

turbo_loop::group_ptr turbo_loop::take(shared_tones& found,
                                       enum tone_group::origin origin)
{
    group_ptr group = d_pool.take();
    group->origin = origin;
    std::swap(group->tones, found);
    for (transmission& t : group->users)
        t.blocks = 0;
    return group;
}

void turbo_loop::combine(tone_group& group, bool all)
{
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
            group.users[u].version = ++d_versions;
        }
    group.stale = false;
}

void turbo_loop::join(codeword& code, const group_ptr& group, int user,
                      const coding& used, const block_header* header, int first_bit,
                      const buffer<float>& ratios)
{
    transmission& t = group->users[user];
    t.map = &d_maps.of_coding(t.combs.width, used);
    t.coding = used;
    t.first_bit = first_bit;
    t.ratios = ratios;
    t.priors.assign(ratios.size(), 0);
    if (header) {
        const cfloat* const symbols =
            d_modulator.header(*header, d_layout, t.combs, *t.map);
        t.header.assign(symbols, symbols + t.map->header.size());
    }
    if (code.state == codeword::open &&
        int64_t(code.parts.size()) * t.size() * ceil_div(group->size(), 4) >
            most_symbols) {
        code.other_bits += int(ratios.size());
        return;
    }
    t.code = &code;
    code.parts.push_back({group, &t});
}

void turbo_loop::add(codeword& code)
{
    if (std::count(d_codes.begin(), d_codes.end(), &code) > 0)
        return;
    d_codes.push_back(&code);
    for (const codeword::part& part : code.parts)
        if (std::count(d_groups.begin(), d_groups.end(), part.group) == 0)
            add(part.group);
}

void turbo_loop::add(const group_ptr& group)
{
    if (std::count(d_groups.begin(), d_groups.end(), group) == 0)
        d_groups.push_back(group);
    for (int u = 0; u < group->size(); ++u)
        if (is_failed(group->users[u].code))
            add(*group->users[u].code);
}

// Its symbols become pilots for the others on its tones.
void turbo_loop::settle(codeword& code)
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

void turbo_loop::pick(const transmission& t, const std::vector<int>& places)
{
    const int n = int(places.size());
    d_picked.symbols.resize(n);
    d_picked.sinr.resize(n);
    gather(t.equalized.symbols.data(), places.data(), 1, d_picked.symbols.data(), n);
    for (int i = 0; i < n; ++i)
        d_picked.sinr[i] = t.equalized.sinr[places[i]];
}

// The header's points are none of 16-QAM or 64-QAM, so its blocks stay as they are.
void turbo_loop::demap_by_list(const transmission& t)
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

// Returns the sum of the data symbols' posterior variances.
float turbo_loop::feed_back(transmission& t)
{
    if (is_failed(t.code))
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
        for (size_t i = 0; i < places.size(); ++i) {
            d_mean[places[i]] = d_means[i];
            d_variance[places[i]] = d_variances[i];
        }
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

void turbo_loop::estimate(tone_group& group)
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

void turbo_loop::detect(const tone_group& group, transmission& t)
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

// Returns whether any CRC holds.
bool turbo_loop::decode()
{
    bool any = false;
    for (codeword* const code : d_codes)
        if (is_failed(code) && code->decode()) {
            code->state = codeword::good;
            settle(*code);
            any = true;
        }
    return any;
}

void turbo_loop::go_round(const group_ptr& newest,
                          const std::function<bool()>& read_headers, int& round)
{
    const auto each_in_doubt = [this](auto work) {
        for (const group_ptr& group : d_groups)
            for (int u = 0; u < group->size(); ++u)
                if (transmission& t = group->users[u];
                    t.map && t.belief != transmission::certain)
                    work(*group, t);
    };
    const auto unread = [&] {
        return newest &&
               std::any_of(newest->users.begin(), newest->users.begin() + newest->size(),
                           [](const transmission& t) { return !t.map; });
    };
    const bool joint =
        std::any_of(d_groups.begin(), d_groups.end(),
                    [](const group_ptr& group) { return group->size() > 1; });
    // What was believed while a codeword was open rests on its symbols alone, which
    // mislead where two users have the same flat channel.
    if (joint && round == 0 && std::any_of(d_codes.begin(), d_codes.end(), is_failed))
        each_in_doubt([](tone_group& group, transmission& t) {
            if (t.belief == transmission::unknown)
                return;
            t.belief = transmission::unknown;
            for (auto* means : {&t.mean, &t.precoded_mean})
                std::fill(means->begin(), means->end(), cfloat());
            std::fill(t.variance.begin(), t.variance.end(), 1.0f);
            std::fill(t.priors.begin(), t.priors.end(), 0.0f);
            group.stale = true;
        });
    float least = HUGE_VALF;
    for (int first = round, stalled = 0;
         round < (joint ? max_joint_rounds : max_rounds) && stalled < patience; ++round) {
        if (!unread() && std::none_of(d_codes.begin(), d_codes.end(), is_failed))
            break;
        float doubt = 0;
        if (round > first)
            each_in_doubt([&](tone_group& group, transmission& t) {
                doubt += feed_back(t);
                group.stale = true;
            });
        for (const group_ptr& group : d_groups) {
            if (!group->stale)
                continue;
            estimate(*group);
            if (group->origin != tone_group::combined)
                combine(*group, false);
        }
        bool news = round > 0 && unread() && read_headers();
        if (news)
            add(newest);
        each_in_doubt([this](tone_group& group, transmission& t) { detect(group, t); });
        news |= decode();
        if (round > first) {
            stalled = news || doubt < progress * least ? 0 : stalled + 1;
            least = news ? HUGE_VALF : std::min(least, doubt);
        }
    }
}

void turbo_loop::operator()(codeword& code)
{
    if (code.state == codeword::good) {
        for (const codeword::part& part : code.parts)
            if (part.group->size() > 1)
                add(part.group);
        settle(code);
    } else if (!is_hopeless(code)) {
        add(code);
    }
    int round = 0;
    go_round(nullptr, {}, round);
    d_groups.clear();
    d_codes.clear();
}

void turbo_loop::operator()(const group_ptr& group,
                            const std::function<bool()>& read_headers)
{
    add(group);
    // A search may find, and drop, the same user each time.
    for (int round = 0, searches = 0;; ++searches) {
        go_round(group, read_headers, round);
        // Those whose codewords go on are cancelled as far as their symbols allow.
        for (int u = 0; u < group->size(); ++u)
            if (transmission& t = group->users[u];
                t.map && t.belief == transmission::unknown) {
                d_equalizer(t);
                if (std::reduce(t.equalized.sinr.begin(), t.equalized.sinr.end()) >
                    least_sinr_for_decisions(t.coding.modulation) / 2 * float(t.size()))
                    feed_back(t);
            }
        estimate(*group);
        // What was cancelled may have hidden others.
        const bool more = group->origin == tone_group::joint &&
                          round < max_joint_rounds && searches < link::max_sharing &&
                          d_finder->find_more(group->tones, group->size());
        combine(*group);
        if (!more)
            break;
        round = std::max(round, 1);
    }
    d_groups.clear();
    d_codes.clear();
}

} // namespace gr::pofdma::dsp
