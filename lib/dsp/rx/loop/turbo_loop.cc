// SPDX-License-Identifier: GPL-3.0-or-later
#include "turbo_loop.h"

#include <numeric>
#include <unordered_set>
#include <utility>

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

/// Codewords and groups that go round together. It can pause for headers to be read.
class turbo_loop::job
{
public:
    explicit job(group_ptr newest = nullptr) : d_newest(std::move(newest)) {}

    /// Both also add all that has failed on the same tones.
    void add(codeword& code);
    void add(const group_ptr& group);
    bool has_failed() const
    {
        return std::any_of(d_codes.begin(), d_codes.end(), is_failed);
    }
    /// Notes all that it may touch, and returns whether none of that was noted before.
    bool claim(std::unordered_set<const void*>& taken) const;

    /// Goes on until it is done or wants headers.
    void advance(loop_steps& steps);
    bool is_done() const { return d_state == done; }
    void offer_headers(const header_reader& read);

private:
    template <class Work>
    void each_in_doubt(Work work);
    bool has_unread() const;
    void begin();
    bool goes_on() const;
    void begin_round(loop_steps& steps);
    void end_round(loop_steps& steps);
    bool finds_more(loop_steps& steps);

    /// Null if it is for a codeword.
    group_ptr d_newest;
    std::vector<group_ptr> d_groups;
    std::vector<codeword*> d_codes;
    enum { fresh, wants_headers, has_headers, done } d_state = fresh;
    int d_round = 0, d_first_round = 0, d_stalled = 0, d_searches = 0;
    bool d_joint = false, d_news = false;
    /// The sum of the symbols' variances, and its lowest since the last news.
    float d_doubt = 0, d_least_doubt = 0;
};

void turbo_loop::job::add(codeword& code)
{
    if (std::count(d_codes.begin(), d_codes.end(), &code) > 0)
        return;
    d_codes.push_back(&code);
    for (const codeword::part& part : code.parts)
        if (std::count(d_groups.begin(), d_groups.end(), part.group) == 0)
            add(part.group);
}

void turbo_loop::job::add(const group_ptr& group)
{
    if (std::count(d_groups.begin(), d_groups.end(), group) == 0)
        d_groups.push_back(group);
    for (int u = 0; u < group->size(); ++u)
        if (is_failed(group->users[u].code))
            add(*group->users[u].code);
}

bool turbo_loop::job::claim(std::unordered_set<const void*>& taken) const
{
    std::vector<const void*> own(d_codes.begin(), d_codes.end());
    for (const group_ptr& group : d_groups) {
        own.push_back(group.get());
        for (int u = 0; u < group->size(); ++u)
            if (const codeword* const code = group->users[u].code)
                own.push_back(code);
    }
    const bool free = std::none_of(own.begin(), own.end(),
                                   [&](const void* each) { return taken.count(each); });
    taken.insert(own.begin(), own.end());
    return free;
}

template <class Work>
void turbo_loop::job::each_in_doubt(Work work)
{
    for (const group_ptr& group : d_groups)
        for (int u = 0; u < group->size(); ++u)
            if (transmission& t = group->users[u];
                t.map && t.belief != transmission::certain)
                work(*group, t);
}

bool turbo_loop::job::has_unread() const
{
    return d_newest && std::any_of(d_newest->users.begin(),
                                   d_newest->users.begin() + d_newest->size(),
                                   [](const transmission& t) { return !t.map; });
}

void turbo_loop::job::begin()
{
    d_joint = std::any_of(d_groups.begin(), d_groups.end(),
                          [](const group_ptr& group) { return group->size() > 1; });
    d_first_round = d_round;
    d_stalled = 0;
    d_least_doubt = HUGE_VALF;
    // What was believed while a codeword was open rests on its symbols alone, which
    // mislead where two users have the same flat channel.
    if (d_joint && d_round == 0 && has_failed())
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
}

bool turbo_loop::job::goes_on() const
{
    return d_round < (d_joint ? max_joint_rounds : max_rounds) && d_stalled < patience &&
           (has_unread() || has_failed());
}

void turbo_loop::job::begin_round(loop_steps& steps)
{
    d_news = false;
    d_doubt = 0;
    if (d_round > d_first_round)
        each_in_doubt([&](tone_group& group, transmission& t) {
            d_doubt += steps.feed_back(t);
            group.stale = true;
        });
    for (const group_ptr& group : d_groups) {
        if (!group->stale)
            continue;
        steps.estimate(*group);
        if (group->origin != tone_group::combined)
            steps.combine(*group, false);
    }
}

void turbo_loop::job::offer_headers(const header_reader& read)
{
    if (d_state != wants_headers)
        return;
    d_state = has_headers;
    if ((d_news = read(d_newest)))
        add(d_newest);
}

void turbo_loop::job::end_round(loop_steps& steps)
{
    each_in_doubt([&](tone_group& group, transmission& t) { steps.detect(group, t); });
    for (codeword* const code : d_codes)
        if (is_failed(code) && code->decode()) {
            code->state = codeword::good;
            steps.settle(*code);
            d_news = true;
        }
    if (d_round++ > d_first_round) {
        d_stalled = d_news || d_doubt < progress * d_least_doubt ? 0 : d_stalled + 1;
        d_least_doubt = d_news ? HUGE_VALF : std::min(d_least_doubt, d_doubt);
    }
}

// Users whose codewords go on are cancelled as far as their symbols allow. What was
// cancelled may have hidden others, and a search may find and drop the same one each
// time.
bool turbo_loop::job::finds_more(loop_steps& steps)
{
    tone_group& group = *d_newest;
    for (int u = 0; u < group.size(); ++u)
        if (transmission& t = group.users[u]; t.map && t.belief == transmission::unknown)
            steps.believe_symbols(t);
    steps.estimate(group);
    const bool more = d_round < max_joint_rounds && d_searches++ < link::max_sharing &&
                      steps.find_more(group);
    steps.combine(group);
    if (!more)
        steps.look_for_overhang(group);
    d_round = std::max(d_round, 1);
    return more;
}

void turbo_loop::job::advance(loop_steps& steps)
{
    if (d_state == has_headers)
        end_round(steps);
    else
        begin();
    for (;; begin()) {
        for (; goes_on(); end_round(steps)) {
            begin_round(steps);
            if (d_round > 0 && has_unread()) {
                d_state = wants_headers;
                return;
            }
        }
        if (!d_newest || !finds_more(steps))
            break;
    }
    d_state = done;
}

turbo_loop::turbo_loop(const slot_layout& layout, team& members)
    : d_layout(layout), d_maps(layout), d_modulator(layout, 0), d_steps(members, layout)
{
}

turbo_loop::~turbo_loop() = default;

turbo_loop::group_ptr turbo_loop::take(const equalized_slot& slot, allocation combs)
{
    if (!slot.input().gains)
        return nullptr;
    group_ptr group = d_pool.take(combs.first);
    group->origin = tone_group::combined;
    group->stale = false;
    if (group->users.empty())
        group->users.emplace_back();
    d_steps.tools().load(slot, combs, group->users[0]);
    return group;
}

turbo_loop::group_ptr turbo_loop::take(shared_tones& found,
                                       enum tone_group::origin origin)
{
    group_ptr group = d_pool.take(found.map->combs.first);
    group->origin = origin;
    std::swap(group->tones, found);
    for (transmission& t : group->users)
        t.blocks = 0;
    return group;
}

void turbo_loop::combine(const std::vector<group_ptr>& groups)
{
    d_steps.each(
        int(groups.size()), [&](int i, loop_steps& steps) { steps.combine(*groups[i]); },
        d_combine_seconds);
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
    if (code.state == codeword::good) {
        job others;
        for (const codeword::part& part : code.parts)
            if (part.group->size() > 1)
                others.add(part.group);
        if (others.has_failed())
            d_jobs.push_back(std::move(others));
        d_steps.tools().settle(code);
    } else if (!is_hopeless(code)) {
        d_jobs.emplace_back().add(code);
    }
}

void turbo_loop::add(const group_ptr& group) { d_jobs.emplace_back(group).add(group); }

// Jobs seldom meet, as when a user has moved to another comb. The later one then waits.
void turbo_loop::run(const header_reader& read_headers)
{
    for (std::vector<job> jobs = std::exchange(d_jobs, {}); !jobs.empty();) {
        std::unordered_set<const void*> taken;
        std::vector<job*> free;
        for (job& each : jobs)
            if (jobs.size() == 1 || each.claim(taken))
                free.push_back(&each);
        d_steps.each(int(free.size()),
                     [&](int i, loop_steps& steps) { free[i]->advance(steps); });
        for (job* const each : free)
            each->offer_headers(read_headers);
        jobs.erase(std::remove_if(jobs.begin(), jobs.end(), std::mem_fn(&job::is_done)),
                   jobs.end());
    }
}

} // namespace gr::pofdma::dsp
