// SPDX-License-Identifier: GPL-3.0-or-later
#include "layer_tracker.h"

#include "faint_tracker.h"

#include <utility>

namespace gr::pofdma::dsp {

layer_tracker::layer_tracker(const tone_grid& grid, team& members)
    : d_grid(grid), d_finders(members, grid.layout)
{
    const partition& named = grid.book.pages().front().combs;
    for (int comb = 0; comb < grid.users; ++comb)
        if (named[comb].first == comb)
            d_maps.push_back(std::make_shared<branch_map>(grid, named[comb]));
    for (size_t i = 0; grid.layout.plan().repeats > 1 && i < d_maps.size(); ++i)
        d_repeats.emplace_back(grid.layout.plan().repeats, d_maps[i]);
    d_found.resize(d_maps.size());
    d_earlier.resize(d_maps.size());
}

void layer_tracker::forget()
{
    for (std::vector<memory>& users : d_earlier)
        users.clear();
    for (repeat_combiner& each : d_repeats)
        each.forget();
    d_offset_error = d_drift = 0;
}

void layer_tracker::search(port_finder& finder, shared_tones& t,
                           std::vector<memory>& earlier) const
{
    const double per_subcarrier = d_grid.turns_per_subcarrier();
    joint_estimator& estimate = finder.estimator();
    estimate.start(t);
    for (const memory& user : earlier)
        finder.add(t, user.port, (user.offset - t.offset) * per_subcarrier);
    if (earlier.empty()) {
        estimate.measure(t);
    } else {
        estimate(t);
        estimate(t);
        finder.prune(t);
    }
    finder.find_more(t);
    std::sort(t.users.begin(), t.users.end(),
              [](const sharer& a, const sharer& b) { return a.port < b.port; });
    earlier.clear();
    for (const sharer& user : t.users)
        earlier.push_back({user.port, t.offset + user.turn / per_subcarrier});
}

void layer_tracker::operator()(const cfloat* blocks, const std::vector<double>& expected,
                               burst_meter& bursts, const float* levels, double common,
                               float level)
{
    for (int pass = 0; pass < max_passes; ++pass) {
        d_finders.each(int(d_maps.size()), [&](int i, port_finder& finder) {
            shared_tones& t = d_found[i];
            t.map = d_maps[i];
            t.offset =
                d_grid.layout.plan().random ? common : expected[t.map->combs.first];
            t.drift = d_drift;
            t.load(d_grid, blocks, needs_payload(), levels, common);
            t.load_bursts(bursts, levels);
            t.users.clear();
            if (!d_again && d_grid.layout.plan().random)
                d_earlier[i].clear();
            if (!needs_payload() || d_repeats[i](t, level, d_again))
                search(finder, t, d_earlier[i]);
        });
        double error = 0, weight = 0;
        d_turns = d_clear = 0;
        for (const shared_tones& t : d_found)
            for (const sharer& user : t.users) {
                if (user.fit.snr < clear_snr)
                    continue;
                ++d_clear;
                d_turns += user.turn;
                error += user.fit.drift;
                weight += user.fit.drift_weight;
            }
        d_again = true;
        // Only a comb spans the band. On a narrow one, a drift is an offset. Repeats
        // add up only if all were taken alike.
        error =
            weight > 0 && d_grid.wf.periodic() && d_repeats.empty() ? error / weight : 0;
        const bool settled =
            std::abs(error) * d_grid.layout.blocks() / 2 < drift_tolerance;
        d_drift += float(settled ? drift_gain * error : error);
        if (settled)
            break;
    }
}

double layer_tracker::next_common(double common)
{
    if (d_clear > 0)
        d_offset_error += offset_gain * (d_turns / std::exchange(d_clear, 0) /
                                             d_grid.turns_per_subcarrier() -
                                         d_offset_error);
    return common +
           (std::abs(d_offset_error) > offset_tolerance * (d_repeats.empty() ? 1 : 2.5)
                ? std::exchange(d_offset_error, 0)
                : 0);
}

user_fit layer_tracker::fit_of(const shared_tones& t) const
{
    constexpr float clock_doubt = 5e-6f;
    double snr = 0, turn = 0;
    for (const sharer& user : t.users) {
        snr += user.fit.snr;
        turn += user.fit.snr * user.turn;
    }
    user_fit fit{snr > 0,
                 t.offset + (snr > 0 ? turn / snr / d_grid.turns_per_subcarrier() : 0),
                 t.drift};
    fit.drift_variance = std::pow(clock_doubt * float(d_grid.wf.block_len()), 2.0f);
    fit.snr = float(snr) * float(t.map->by_frequency.size()) / float(t.map->subcarriers);
    fit.evidence = 2 * faint_tracker::needed;
    fit.shared = true;
    return fit;
}

void layer_tracker::measure_antennas(slot_report& report)
{
    for (size_t antenna = 0; antenna < report.antenna_snr_db.size(); ++antenna) {
        double snr = 0, count = 0;
        for (int i = 0; i < report.n_shared; ++i)
            for (const sharer& user : report.shared[i].users) {
                const shared_tones& t = report.shared[i];
                snr += user.fit.power[antenna] / t.antenna_noise[antenna] *
                       float(t.map->basis.size()) / float(t.map->subcarriers);
                ++count;
            }
        report.antenna_snr_db[antenna] =
            float(to_db(std::max(snr / std::max(count, 1.0), 1e-3)));
    }
}

} // namespace gr::pofdma::dsp
