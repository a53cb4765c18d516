// SPDX-License-Identifier: GPL-3.0-or-later
#include "branch_combiner.h"

#include "dsp/base/small_matrix.h"
#include "dsp/rx/track/joined_sums.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

/// A user's offset, drift, delay and model are fitted to the noise too. That adds to the
/// gains' energy, and takes as much from the tones: in all, this many times the noise of
/// one tone, as measured from -5 to 0 dB.
constexpr float fitted_noise = 8;

} // namespace

branch_combiner::branch_combiner(const tone_grid& grid)
    : d_grid(grid),
      d_estimator(grid.layout, grid.antennas),
      d_combiner(grid.layout),
      d_maps(grid.users),
      d_whitener(grid.antennas),
      d_tones(grid.layout.blocks() * grid.wf.symbols_per_user()),
      d_gains(d_tones.size()),
      d_mean(grid.wf.symbols_per_user()),
      d_power(d_mean.size()),
      d_scale(d_mean.size())
{
    d_comb.users.resize(1);
}

// The user's power and SNR as the antennas have them, from its gains at the pilots.
void branch_combiner::measure(int user, slot_report& report)
{
    const slot_layout& layout = d_grid.layout;
    const int antennas = d_grid.antennas, m = int(d_mean.size()), n = d_comb.map->size(),
              rows = d_comb.map->basis.size(), length = n / antennas;
    std::fill(d_mean.begin(), d_mean.end(), cfloat());
    std::fill(d_power.begin(), d_power.end(), 0.0f);
    double beam_noise[max_antennas], combined = 0, steps = 0;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const float* const own = d_estimator.noise() + antenna * rows;
        beam_noise[antenna] = std::reduce(own, own + rows) / float(rows);
        d_beam_noise[antenna] += beam_noise[antenna];

        cfloat sums;
        float signal = 0;
        double noise = 0;
        simd::each(m, [&, mixing = d_mixing[antenna].data(),
                       first = antenna * length](auto at) {
            using complex = typename decltype(at)::complex;
            complex mean{}, both{};
            typename decltype(at)::real power{};
            for (int j = layout.preamble_blocks(); j < layout.known_blocks(); ++j) {
                const cfloat* const gains =
                    &d_comb.users[0].gains[size_t(layout.known_block(j)) * n];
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
            at.put(d_mean.data(), at(d_mean.data()) + mean);
            at.put(d_power.data(), at(d_power.data()) + power);
            sums += both.total();
            signal += complex{power}.total().real();
        });
        combined += sums.real() / beam_noise[antenna];
        steps += sums.imag() / beam_noise[antenna];
        for (int beam = 0; beam <= antenna; ++beam)
            noise += std::norm(d_mixing[antenna][beam]) * beam_noise[beam];
        d_snrs[antenna] += noise > 0 ? signal / (noise * m * layout.groups()) : 0;
    }

    double power = 0;
    for (int i = 0; i < m; ++i) {
        const float own = d_power[i] / float(antennas * layout.groups());
        report.channel[user * m + i] =
            phasor(turns(d_mean[i])) * std::sqrt(own) * report.level;
        power += double(own) / m;
    }
    user_report& found = report.users[user];
    found.active = power > 0;
    found.snr_db = float(to_db(std::max(combined / (m * layout.groups()), least_snr)));
    found.power_db = float(to_db(power * report.level * report.level));
    found.doppler =
        combined > 0 ? doppler_shift(d_grid.wf, std::sqrt(steps / combined)) : 0;
}

void branch_combiner::combine(int user, cfloat* tones, slot_report& report)
{
    const slot_layout& layout = d_grid.layout;
    const int count = layout.blocks(), m = int(d_mean.size()), n = d_grid.wf.fft_len();
    const combiner::output result{d_tones.data(), d_gains.data()};
    d_combiner(d_comb, &result, true);

    float* const mean_snr = &report.tone_snr[user * m];
    column_powers(d_gains.data(), count, m, nullptr, mean_snr);
    for (int i = 0; i < m; ++i) {
        mean_snr[i] /= float(count);
        d_scale[i] = report.noise_amplitude(user * m + i);
    }
    const float seen = float(from_db(report.users[user].snr_db)) *
                       float(m * layout.known_blocks()),
                honest = std::sqrt(seen / (seen + fitted_noise));
    simd::each(m, [=, &layout, scale = d_scale.data(),
                   gains = &report.gains[user * m]](auto at) {
        for (int block = 0; block < count; ++block)
            at.put(tones + size_t(block) * n + user * m,
                   at(result.tones + block * m) * at(scale));
        for (int j = 0, block = layout.preamble_blocks(); j < layout.payload_blocks();
             ++block)
            for (int i = 0; i < layout.group_payload(); ++i, ++j, ++block)
                at.put(gains + size_t(j) * n,
                       at(result.gains + block * m).real() * honest);
    });
}

void branch_combiner::combine_users(const cfloat* blocks, burst_meter& bursts,
                                    const pilot_fit& fit, cfloat* tones,
                                    slot_report& report)
{
    const int n = d_grid.wf.fft_len();
    std::fill_n(tones, size_t(d_grid.layout.blocks()) * n, cfloat());
    report.gains.assign(size_t(d_grid.layout.payload_blocks()) * n, 0);
    std::fill(report.tone_snr.begin(), report.tone_snr.end(), 0.0f);
    std::fill_n(d_snrs, max_antennas, 0);
    std::fill_n(d_beam_noise, max_antennas, 0);
    d_whitener.clear();
    d_estimator.use(fit.gains().clean_blocks());
    for (int user = 0; user < d_grid.users; ++user) {
        if (!report.users[user].active)
            continue;
        if (!d_maps[user] || d_maps[user]->combs != d_grid.combs[user])
            d_maps[user] = std::make_shared<branch_map>(d_grid, user);
        d_comb.map = d_maps[user];
        d_comb.offset = fit.users()[user].offset;
        d_comb.drift = fit.users()[user].drift;
        d_comb.load(d_grid, blocks, true);
        d_comb.load_bursts(bursts);
        d_estimator(d_comb);
        const int rows = d_comb.map->basis.size();
        for (int pilot = 0; d_grid.antennas > 1 && pilot < d_estimator.pilots(); ++pilot)
            d_whitener.add(d_estimator.residual(pilot), rows, rows);
        measure(user, report);
        combine(user, tones, report);
    }
}

void branch_combiner::operator()(cfloat* blocks, burst_meter& bursts,
                                 const pilot_fit& fit, const whitener::matrix& mixing,
                                 cfloat* tones, slot_report& report)
{
    const int antennas = d_grid.antennas, count = d_grid.layout.blocks();
    d_mixing = mixing;
    combine_users(blocks, bursts, fit, tones, report);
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
        combine_users(blocks, bursts, fit, tones, report);
    }

    const double users = std::max<double>(
        1, double(std::count_if(report.users.begin(), report.users.end(),
                                [](const user_report& user) { return user.active; })));
    d_shared_noise = 0;
    for (int a = 0; a < antennas; ++a) {
        report.antenna_snr_db[a] = float(to_db(std::max(d_snrs[a] / users, least_snr)));
        // The first antenna has none before it that could tell its share.
        for (int beam = 0; beam < a; ++beam)
            d_shared_noise += float(std::norm(d_mixing[a][beam]) * d_beam_noise[beam] /
                                    (users * (antennas - 1)));
    }
}

} // namespace gr::pofdma::dsp
