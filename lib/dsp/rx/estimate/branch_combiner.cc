// SPDX-License-Identifier: GPL-3.0-or-later
#include "branch_combiner.h"

#include "dsp/base/vector_math.h"
#include "dsp/rx/track/joined_sums.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

/// A user's offset, drift, delay and model are fitted to the noise too. That adds to the
/// gains' energy, and takes as much from the tones: in all, this many times the noise of
/// one tone, as measured from -5 to 0 dB.
constexpr float fitted_noise = 8;

} // namespace

branch_combiner::branch_combiner(const tone_grid& grid, team& members)
    : d_grid(grid),
      d_work(members, grid.layout, grid.antennas),
      d_adder(grid),
      d_found(grid.users, {{}, false, {}, {}, {}, {}, whitener(grid.antennas)}),
      d_whitener(grid.antennas)
{
}

// The user's power and SNR as the antennas have them, from its gains at the pilots.
void branch_combiner::measure(tools& own, int user, slot_report& report)
{
    const slot_layout& layout = d_grid.layout;
    const shared_tones& t = own.comb;
    const int antennas = d_grid.antennas, m = t.map->subcarriers, n = t.map->size(),
              rows = t.map->basis.size(), length = n / antennas,
              apart = d_found[user].held ? 1 : layout.group_blocks();
    own.mean.assign(m, cfloat());
    own.power.assign(m, 0);
    double *const beam_noise = d_found[user].beam_noise, combined = 0, steps = 0;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const float* const each = own.estimator.noise() + antenna * rows;
        beam_noise[antenna] = std::reduce(each, each + rows) / float(rows);

        cfloat sums;
        float signal = 0;
        double noise = 0;
        simd::each(m, [&, mixing = d_mixing[antenna].data(),
                       first = antenna * length](auto at) {
            using complex = typename decltype(at)::complex;
            complex mean{}, both{};
            typename decltype(at)::real power{};
            for (int j = 0; j < layout.groups(); ++j) {
                const cfloat* const gains =
                    &t.users[0].gains[size_t(t.rows() - 1 - j * apart) * n];
                for (int i = 0; i < length; i += m) {
                    const complex now = at(gains + first + i);
                    complex heard{};
                    for (int beam = 0; beam <= antenna; ++beam)
                        heard = heard + at(gains + beam * length + i) * mixing[beam];
                    both = both + join(norm(now), norm(now - at(gains + first + i - n)));
                    mean = mean + heard;
                    power += norm(heard);
                }
            }
            at.put(own.mean.data(), at(own.mean.data()) + mean);
            at.put(own.power.data(), at(own.power.data()) + power);
            sums += both.total();
            signal += complex{power}.total().real();
        });
        combined += sums.real() / beam_noise[antenna];
        steps += sums.imag() / beam_noise[antenna];
        for (int beam = 0; beam <= antenna; ++beam)
            noise += std::norm(d_mixing[antenna][beam]) * beam_noise[beam];
        d_found[user].snrs[antenna] =
            noise > 0 ? signal / (noise * m * layout.groups()) : 0;
    }

    double power = 0;
    for (int i = 0; i < m; ++i) {
        const float mean = own.power[i] / float(antennas * layout.groups()),
                    size = std::sqrt(std::norm(own.mean[i]));
        report.channel[user * m + i] =
            (size > 0 ? own.mean[i] / size : 1) * (std::sqrt(mean) * report.level);
        power += double(mean) / m;
    }
    user_report& found = report.users[user];
    found.active = power > 0;
    found.snr_db = float(to_db(std::max(combined / (m * layout.groups()), least_snr)));
    found.power_db = float(to_db(power * report.level * report.level));
    found.doppler = combined > 0
                        ? doppler_shift(d_grid.wf, std::sqrt(steps / combined) * apart /
                                                       layout.group_blocks())
                        : 0;
}

// The tones come out with the noise that the report tells.
void branch_combiner::weigh(const shared_tones& t, int user, slot_report& report)
{
    finding& found = d_found[user];
    const int m = t.map->subcarriers, n = t.map->size(), rows = t.rows();
    found.weights.resize(size_t(rows) * n);
    found.gains.resize(size_t(rows) * m);
    const float seen = float(from_db(report.users[user].snr_db)) *
                       float(m * d_grid.layout.known_blocks()),
                honest = std::sqrt(seen / (seen + fitted_noise));
    simd::each(m, [=, starts = t.row_starts.data(), h = t.users[0].gains.data(),
                   noise = t.noise.data(), alignment = t.map->alignment.data(),
                   weights = found.weights.data(), gains = found.gains.data(),
                   mean_snr = &report.tone_snr[user * m],
                   channel = &report.channel[user * m], level = report.level](auto at) {
        using real = typename decltype(at)::real;
        real mean{};
        for (int row = 0; row < rows; ++row) {
            real snr{};
            for (int i = row * n; i < (row + 1) * n; i += m) {
                const auto weight = conj(at(h + i)) * (1 / at(noise + i));
                snr += (weight * at(h + i)).real();
                at.put(weights + i, weight);
            }
            at.put(gains + row * m, simd::square_root(snr));
            mean += snr * (float(starts[row + 1] - starts[row]) / float(starts[rows]));
        }
        at.put(mean_snr, mean);
        const real amplitude =
            mean > 0 ? simd::square_root(norm(at(channel) * (1 / level)) / mean) : real{};
        for (int row = 0; row < rows; ++row) {
            const real gain = at(gains + row * m),
                       factor = gain > 0 ? amplitude / gain : real{};
            for (int i = 0; i < n; i += m)
                at.put(weights + row * n + i,
                       at(weights + row * n + i) * at(alignment + i) * factor);
            at.put(gains + row * m, gain * honest);
        }
    });
}

void branch_combiner::estimate(const cfloat* blocks, burst_meter& bursts,
                               const pilot_fit& fit, slot_report& report)
{
    std::fill(report.tone_snr.begin(), report.tone_snr.end(), 0.0f);
    d_work.each(int(d_active.size()), [&](int i, tools& own) {
        const int user = d_active[i];
        finding& found = d_found[user];
        shared_tones& t = own.comb;
        if (!found.map || found.map->combs != d_grid.combs[user])
            found.map = std::make_shared<branch_map>(d_grid, user);
        t.map = found.map;
        t.users.resize(1);
        t.offset = fit.users()[user].offset;
        t.drift = fit.users()[user].drift;
        t.load(d_grid, blocks, false);
        t.load_bursts(bursts);
        own.estimator.use(fit.gains().clean_blocks());
        own.estimator(t);
        found.held = t.rows() < t.blocks();
        found.residuals.clear();
        const int rows = t.map->basis.size();
        if (d_grid.antennas > 1)
            found.residuals.add(own.estimator.residual(0), rows, rows,
                                own.estimator.pilots());
        measure(own, user, report);
        weigh(t, user, report);
    });
}

// A user's weights are put in place at the last block of each of its rows.
void branch_combiner::combine(const cfloat* blocks, const pilot_fit& fit, cfloat* tones,
                              slot_report& report)
{
    const slot_layout& layout = d_grid.layout;
    const size_t n = d_grid.wf.fft_len(), m = d_grid.wf.symbols_per_user();
    const std::vector<int> groups = row_starts(layout, true);
    const bool all_held = std::all_of(d_active.begin(), d_active.end(),
                                      [this](int user) { return d_found[user].held; });
    cfloat* const weights = d_adder.weights();
    std::fill_n(weights, d_grid.stacked, cfloat());
    d_gains.assign(n, 0);
    report.gains.resize(layout.payload_blocks() * n);
    for (int group = int(groups.size()) - 2; group >= 0; --group)
        for (int end = groups[group + 1], first; end > groups[group]; end = first) {
            first = all_held ? groups[group] : end - 1;
            for (const int user : d_active) {
                const finding& found = d_found[user];
                if (found.held && end < groups[group + 1])
                    continue;
                const size_t row = found.held ? group : first;
                scatter(&found.weights[row * found.map->size()], found.map->elements,
                        weights);
                std::copy_n(&found.gains[row * m], m, &d_gains[user * m]);
            }
            d_adder(blocks, fit.step(), first, end, tones);
            for (int block = first; block < end; ++block)
                if (const int j = layout.payload_index(block); j >= 0)
                    std::copy_n(d_gains.data(), n, &report.gains[j * n]);
        }
}

void branch_combiner::operator()(cfloat* blocks, burst_meter& bursts,
                                 const pilot_fit& fit, const whitener::matrix& mixing,
                                 cfloat* tones, slot_report& report)
{
    const int antennas = d_grid.antennas, count = d_grid.layout.blocks();
    d_mixing = mixing;
    d_active.clear();
    for (int user = 0; user < d_grid.users; ++user)
        if (report.users[user].active)
            d_active.push_back(user);
    estimate(blocks, bursts, fit, report);
    d_whitener.clear();
    for (const int user : d_active)
        d_whitener.add(d_found[user].residuals);
    if (d_whitener.solve(least_correlation)) {
        for (int block = 0; block < count; ++block) {
            d_whitener(blocks + size_t(block) * d_grid.stacked, d_grid.elements,
                       d_grid.elements);
            d_whitener.spread(bursts.noise() + block, count);
        }
        d_mixing = {};
        for (int a = 0; a < antennas; ++a)
            for (int b = 0; b < antennas; ++b)
                for (int k = 0; k < antennas; ++k)
                    d_mixing[a][b] += mixing[a][k] * d_whitener.mixing()[k][b];
        estimate(blocks, bursts, fit, report);
    }
    combine(blocks, fit, tones, report);

    double snrs[max_antennas] = {}, beam_noise[max_antennas] = {};
    for (const int user : d_active)
        for (int a = 0; a < antennas; ++a) {
            snrs[a] += d_found[user].snrs[a];
            beam_noise[a] += d_found[user].beam_noise[a];
        }
    const double users = std::max<double>(
        1, double(std::count_if(report.users.begin(), report.users.end(),
                                [](const user_report& user) { return user.active; })));
    d_shared_noise = 0;
    for (int a = 0; a < antennas; ++a) {
        report.antenna_snr_db[a] = float(to_db(std::max(snrs[a] / users, least_snr)));
        // The first antenna has none before it that could tell its share.
        for (int beam = 0; beam < a; ++beam)
            d_shared_noise += float(std::norm(d_mixing[a][beam]) * beam_noise[beam] /
                                    (users * (antennas - 1)));
    }
}

} // namespace gr::pofdma::dsp
