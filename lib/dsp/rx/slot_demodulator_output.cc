// SPDX-License-Identifier: GPL-3.0-or-later
// The slot_demodulator's part in a slot that has been measured: its branches are
// combined, or handed over as they are.
#include "slot_demodulator.h"

#include "dsp/base/simd.h"

#include <numeric>

namespace gr::pofdma::dsp {

void slot_demodulator::hand_over(const float* levels, slot_report& report)
{
    const auto next = [&]() -> shared_tones& {
        report.shared.resize(std::max<size_t>(report.shared.size(), report.n_shared + 1));
        return report.shared[report.n_shared++];
    };
    report.n_shared = 0;

    for (size_t i = 0; d_layers && i < d_layers->found().size(); ++i) {
        if (!is_shared(d_layers->found()[i]))
            continue;
        shared_tones& t = next();
        std::swap(t, d_layers->found()[i]);
        t.delay = d_delays.delay(t.map->combs.first);
        for (int j = 0; j < t.map->combs.width; ++j) {
            d_fit.replace(t.map->combs.comb(d_grid.wf, j), {});
            report.users[t.map->combs.comb(d_grid.wf, j)].active = false;
        }
    }
    for (int first = 0; d_keeps_branches && first < d_grid.users; ++first) {
        const allocation combs = d_grid.combs[first];
        int best = first;
        const auto strength = [this](int comb) {
            return fits()[comb].active ? fits()[comb].snr : 0;
        };
        for (int j = 1; combs.first == first && j < combs.width; ++j)
            best = strength(combs.comb(d_grid.wf, j)) > strength(best)
                       ? combs.comb(d_grid.wf, j)
                       : best;
        if (combs.first != first || !fits()[best].active)
            continue;
        shared_tones& t = next();
        auto& map = d_maps[{first, combs.width, combs.port}];
        t.map = map ? map : map = std::make_shared<branch_map>(d_grid, combs);
        t.offset = fits()[best].offset;
        t.drift = fits()[best].drift;
        t.users.assign(1, {});
        t.users[0].port = combs.port;
        t.users[0].pilots = t.map->pilots;
        t.delay = d_delays.delay(best);
    }
    const auto load = [&](int i, int) {
        shared_tones& t = report.shared[i];
        t.load(d_grid, d_blocks.data(), true, levels, common_offset(), &d_beams);
        t.load_bursts(d_bursts, levels);
        t.clean = d_fit.gains().clean_blocks();
    };
    if (!d_layers || !d_layers->needs_payload())
        d_team.run(report.n_shared, std::cref(load), d_load_seconds);
}

// Returns the antennas' mean power in the users' elements, if there are no beams.
float slot_demodulator::find_weak_bursts(const float* levels)
{
    const int elements = d_grid.elements, users = d_grid.users;
    for (int first = 0; first < elements; first += users)
        for (int user = 0; user < users; ++user)
            d_used[first + user] =
                d_fit.users()[user].active ? d_grid.occupied[first + user] : 0;
    const float count = std::reduce(d_used.begin(), d_used.end());
    float powers[max_antennas] = {};
    const std::vector<int>& clean = d_fit.gains().clean_blocks();
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        for (int j : {clean.front(), clean[clean.size() * 3 / 4], clean.back()}) {
            const cfloat* const bins =
                &d_blocks[size_t(d_grid.layout.known_block(j)) * d_grid.stacked +
                          antenna * elements];
            const cfloat squares =
                simd::sum(elements, [=, used = d_used.data()](auto at) {
                    return at(bins) * (at(bins).v * at(used));
                });
            powers[antenna] += (squares.real() + squares.imag()) / (3 * count);
        }
    d_bursts.find_weak(d_blocks.data(), d_used.data(), powers);
    d_fit.note_bursts(d_bursts.noise());
    float mean = 0;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        mean += powers[antenna] * levels[antenna] * levels[antenna];
    return mean * count / float(d_grid.stacked);
}

void slot_demodulator::write(cfloat* tones, slot_report& report)
{
    report.users.resize(d_grid.users);
    report.level = d_level;
    report.combs = d_grid.combs;
    for (int user = 0; user < d_grid.users; ++user) {
        const user_fit& fit = d_fit.users()[user];
        report.users[user] = {};
        report.users[user].active = fit.active;
        report.users[user].cfo = float(fit.offset);
        report.users[user].delay = d_delays.delay(user);
        report.users[user].drift_ppm = fit.drift / float(d_grid.wf.block_len()) * 1e6f;
    }

    float levels[max_antennas];
    write_levels(levels);
    const float used = find_weak_bursts(levels);
    hand_over(levels, report);
    double foreign = (double(d_cleaner.removed()) + d_burst_power) / d_level / d_level,
           own = 0;
    report.antenna_snr_db.assign(d_grid.antennas, 0);
    if (std::none_of(fits().begin(), fits().end(),
                     [](const user_fit& fit) { return fit.active; })) {
        layer_tracker::measure_antennas(report);
        own = used;
    } else if (!d_bursts.any() && !d_beams.active() && d_steady.suits(d_fit)) {
        report.gains.clear();
        d_steady(d_blocks.data(), d_fit, levels, tones, report);
        own = used;
    } else {
        whitener::matrix mixing = d_beams.mixing();
        for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
            for (cfloat& share : mixing[antenna])
                share *= levels[antenna];
        if (!d_combiner)
            d_combiner.emplace(d_grid, d_team);
        (*d_combiner)(d_blocks.data(), d_bursts, d_fit, mixing, tones, report);
        foreign += d_combiner->shared_noise();
        for (const user_report& user : report.users)
            own += user.active ? from_db(user.power_db) / d_level / d_level /
                                     (d_grid.users * d_grid.oversample)
                               : 0;
    }
    report.interference_db =
        own > 0 ? std::max(float(to_db(foreign / own)), slot_report::no_interference_db)
                : slot_report::no_interference_db;
}

} // namespace gr::pofdma::dsp
