// SPDX-License-Identifier: GPL-3.0-or-later
#include "port_finder.h"

#include "dsp/base/vector_math.h"
#include "dsp/rx/estimate/sharing_solver.h"

namespace gr::pofdma::dsp {

port_correlator& port_finder::correlator(const shared_tones& t)
{
    const int width = t.map->combs.width;
    return d_correlators.try_emplace(width, d_layout, width).first->second;
}

void port_finder::add(shared_tones& t, int port, double turn)
{
    correlator(t).modify(port, d_estimator.add(t, port, turn).pilots = t.map->pilots);
}

// For the latest user. Those found before it have taken up some of the preamble, and it
// is near them. Devices are all near the common offset.
double port_finder::choose_alias(const shared_tones& t, double turn)
{
    const int aliases = d_layout.group_blocks(), m = t.map->subcarriers,
              n = t.map->size();
    const bool random = d_layout.plan().random;
    double centre = 0;
    for (size_t u = 0; !random && u + 1 < t.users.size(); ++u)
        centre += t.users[u].turn / double(t.users.size() - 1);
    const double nearest = std::remainder(turn - centre, 1.0 / aliases),
                 reach = random || t.users.size() > 1 ? near_turn : 1;
    if (1.0 / aliases - std::abs(nearest) >= reach)
        return centre + nearest;
    double best = 0, highest = 0;
    d_turns.resize(d_layout.known_blocks());
    d_sums.resize(n);
    for (int alias = 0; alias < aliases; ++alias) {
        const double tried =
            centre + std::remainder(nearest + double(alias) / aliases, 1);
        if (std::abs(tried - centre) > reach)
            continue;
        for (int j = 0; j < d_layout.known_blocks(); ++j)
            d_turns[j] = phasor(tried * d_layout.known_block(j));
        simd::each(m, [&](auto at) {
            for (int i = 0; i < n; i += m) {
                typename decltype(at)::complex sum{};
                for (int j = 0; j < d_layout.known_blocks(); ++j)
                    sum = sum + at(d_estimator.residual(d_layout.known_block(j)) + i) *
                                    conj(at(&t.users.back().pilots[j * m]) * d_turns[j]);
                at.put(&d_sums[i], sum);
            }
        });
        if (const double power = energy(d_sums.data(), n) * (alias == 0 ? alias_lead : 1);
            power > highest) {
            highest = power;
            best = tried;
        }
    }
    return best;
}

void port_finder::prune(shared_tones& t, size_t first)
{
    const auto end =
        std::remove_if(t.users.begin() + first, t.users.end(), [](const sharer& user) {
            return !(user.fit.sigmas > kept_sigmas);
        });
    if (end == t.users.end())
        return;
    t.users.erase(end, t.users.end());
    d_estimator.measure(t);
}

bool port_finder::find_more(shared_tones& t, size_t fixed)
{
    // More bursts than that are seldom decoded, and cost the most time.
    const int worthwhile =
        d_layout.plan().random ? 3 * t.map->antennas + 3 : d_layout.plan().ports();
    const size_t most = std::min(worthwhile, link::max_sharing);
    const size_t before = t.users.size();
    for (size_t tries = 0; t.users.size() < most && tries < most; ++tries) {
        const port_correlator::match found = search(t);
        if (!(found.clarity > 1))
            break;
        add(t, found.port, 0);
        t.users.back().turn = choose_alias(t, found.turn);
        d_estimator(t);
        // Among many, the next one's estimate serves as the second.
        if (t.users.size() <= 2)
            d_estimator(t);
        const bool kept = t.users.back().fit.sigmas > kept_sigmas;
        prune(t, fixed);
        if (!kept)
            break;
    }
    if (t.users.size() > std::max<size_t>(before, 2))
        d_estimator(t);
    return t.users.size() > before;
}

} // namespace gr::pofdma::dsp
