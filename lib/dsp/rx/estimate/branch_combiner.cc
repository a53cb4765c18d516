// SPDX-License-Identifier: GPL-3.0-or-later
#include "branch_combiner.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <numeric>
#include <utility>

namespace gr::pofdma::dsp {
namespace {

/// A user's offset, drift, delay and model are fitted to the noise too. That adds to the
/// gains' energy, and takes as much from the tones: in all, this many times the noise of
/// one tone, as measured from -5 to 0 dB.
constexpr float fitted_noise = 8;

} // namespace

branch_combiner::branch_combiner(const tone_grid& grid)
    : d_grid(grid),
      d_estimator(grid),
      d_whitener(grid.antennas),
      d_rotation(grid.stacked),
      d_received(grid.rows * grid.antennas),
      d_sums(grid.layout.blocks() * grid.wf.symbols_per_user()),
      d_mean(grid.wf.symbols_per_user()),
      d_weights(grid.rows),
      d_added(d_received.size()),
      d_snr(d_sums.size()),
      d_power(d_mean.size()),
      d_scale(d_mean.size())
{
}

// Takes out each user's offset and drift, and the window's lead.
void branch_combiner::straighten(cfloat* blocks, const pilot_fit& fit)
{
    const int stacked = d_grid.stacked;
    std::copy_n(d_grid.alignment.begin(), stacked, d_rotation.begin());
    for (int block = d_grid.layout.blocks() - 1; block >= 0; --block)
        simd::each(stacked, [row = blocks + size_t(block) * stacked, step = fit.step(),
                             rotation = d_rotation.data()](auto at) {
            at.put(row, at(row) * at(rotation));
            at.put(rotation, at(rotation) * at(step));
        });
}

// The user's power and SNR as the antennas have them, from its gains at the pilots.
void branch_combiner::measure(int user, slot_report& report)
{
    const slot_layout& layout = d_grid.layout;
    const int antennas = d_grid.antennas, m = int(d_mean.size()),
              rows = int(d_subcarriers.size());
    std::fill(d_mean.begin(), d_mean.end(), cfloat());
    std::fill(d_power.begin(), d_power.end(), 0.0f);
    double beam_noise[max_antennas], combined = 0, steps = 0;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const float* const own = d_estimator.noise() + antenna * rows;
        beam_noise[antenna] = std::reduce(own, own + rows) / float(rows);
        d_beam_noise[antenna] += beam_noise[antenna];

        double signal = 0, noise = 0;
        for (int j = layout.preamble_blocks(); j < layout.known_blocks(); ++j) {
            const cfloat* const gains = d_estimator.gains(layout.known_block(j));
            combined += energy(gains + antenna * rows, rows) / beam_noise[antenna];
            const cfloat squares =
                simd::sum(rows, [now = gains + antenna * rows,
                                 before = d_estimator.gains(layout.known_block(j) - 1) +
                                          antenna * rows](auto at) {
                    const auto step = at(now) - at(before);
                    return step * step.v;
                });
            steps += (squares.real() + squares.imag()) / beam_noise[antenna];
            simd::each(rows, [=, mixing = d_mixing[antenna].data(),
                              heard = d_received.data()](auto at) {
                typename decltype(at)::complex sum{};
                for (int beam = 0; beam <= antenna; ++beam)
                    sum = sum + at(gains + beam * rows) * mixing[beam];
                at.put(heard, sum);
            });
            for (int i = 0; i < rows; ++i) {
                d_power[d_subcarriers[i]] += std::norm(d_received[i]);
                d_mean[d_subcarriers[i]] += d_received[i];
                signal += std::norm(d_received[i]);
            }
        }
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

void branch_combiner::combine(int user, const cfloat* blocks, burst_meter& bursts,
                              cfloat* tones, slot_report& report)
{
    const slot_layout& layout = d_grid.layout;
    const int antennas = d_grid.antennas, count = layout.blocks(), m = int(d_mean.size()),
              n = d_grid.wf.fft_len(), rows = int(d_subcarriers.size());
    cfloat *const sums = d_sums.data(), *const received = d_received.data();
    float *const snr = d_snr.data(), *const weights = d_weights.data();
    std::fill(d_sums.begin(), d_sums.end(), cfloat());
    std::fill(d_snr.begin(), d_snr.end(), 0.0f);
    for (int block = 0; block < count; ++block) {
        gather(blocks + size_t(block) * d_grid.stacked, d_estimator.branches().data(), 1,
               received, rows * antennas);
        float errors[max_antennas];
        const float* noise = d_estimator.noise();
        for (int antenna = 0; antenna < antennas; ++antenna) {
            const float burst = bursts.noise()[antenna * count + block];
            errors[antenna] = d_estimator.error(block, antenna);
            if (!bursts.shape(antenna, block, d_estimator.branches().data(), rows,
                              weights)) {
                errors[antenna] += burst;
                continue;
            }
            if (noise != d_added.data())
                std::copy_n(std::exchange(noise, d_added.data()), rows * antennas,
                            d_added.data());
            for (int i = 0; i < rows; ++i)
                d_added[antenna * rows + i] += burst * weights[i];
        }
        simd::each(
            rows, [=, gains = d_estimator.gains(block), added = &errors[0]](auto at) {
                typename decltype(at)::complex sum{};
                typename decltype(at)::real total{};
                for (int antenna = 0, first = 0; antenna < antennas;
                     ++antenna, first += rows) {
                    const auto trust = 1 / (at(noise + first) + added[antenna]);
                    sum = sum + at(received + first) * conj(at(gains + first)) * trust;
                    total += norm(at(gains + first)) * trust;
                }
                at.put(received, sum);
                at.put(weights, total);
            });
        for (int i = 0; i < rows; ++i) {
            sums[block * m + d_subcarriers[i]] += received[i];
            snr[block * m + d_subcarriers[i]] += weights[i];
        }
    }

    float* const mean_snr = &report.tone_snr[user * m];
    for (int j = 0; j < count * m; j += m)
        for (int i = 0; i < m; ++i)
            mean_snr[i] += snr[j + i] / float(count);
    for (int i = 0; i < m; ++i)
        d_scale[i] = report.noise_amplitude(user * m + i);
    simd::run([=](auto) {
        for (int i = 0; i < count * m; ++i)
            snr[i] = std::sqrt(snr[i]);
    });
    simd::each(m, [=, scale = d_scale.data()](auto at) {
        for (int block = 0; block < count; ++block) {
            const auto gain = at(snr + block * m);
            at.put(tones + size_t(block) * n + user * m,
                   at(sums + block * m) * (at(scale) / (gain > 0 ? gain : gain + 1)));
        }
    });
    const float seen = float(from_db(report.users[user].snr_db)) *
                       float(m * layout.known_blocks()),
                honest = std::sqrt(seen / (seen + fitted_noise));
    for (int j = 0; j < layout.payload_blocks(); ++j)
        std::transform(snr + layout.payload_block(j) * m,
                       snr + (layout.payload_block(j) + 1) * m,
                       &report.gains[size_t(j) * n + user * m],
                       [=](float gain) { return gain * honest; });
}

void branch_combiner::combine_users(const cfloat* blocks, burst_meter& bursts,
                                    const pilot_fit& fit, cfloat* tones,
                                    slot_report& report)
{
    const int n = d_grid.wf.fft_len(), m = int(d_mean.size());
    std::fill_n(tones, size_t(d_grid.layout.blocks()) * n, cfloat());
    report.gains.assign(size_t(d_grid.layout.payload_blocks()) * n, 0);
    std::fill(report.tone_snr.begin(), report.tone_snr.end(), 0.0f);
    std::fill_n(d_snrs, max_antennas, 0);
    std::fill_n(d_beam_noise, max_antennas, 0);
    d_whitener.clear();
    d_estimator.observe(blocks, fit.gains().clean_blocks());
    for (int user = 0; user < d_grid.users; ++user) {
        if (!report.users[user].active)
            continue;
        d_estimator(user);
        const int rows = int(d_estimator.branches().size()) / d_grid.antennas;
        d_subcarriers.resize(rows);
        for (int i = 0; i < rows; ++i)
            d_subcarriers[i] = d_estimator.branches()[i] / d_grid.users % m;
        for (int pilot = 0; d_grid.antennas > 1 && pilot < d_estimator.pilots(); ++pilot)
            d_whitener.add(d_estimator.residual(pilot), rows, rows);
        measure(user, report);
        combine(user, blocks, bursts, tones, report);
    }
}

void branch_combiner::operator()(cfloat* blocks, burst_meter& bursts,
                                 const pilot_fit& fit, const whitener::matrix& mixing,
                                 cfloat* tones, slot_report& report)
{
    const int antennas = d_grid.antennas, count = d_grid.layout.blocks();
    straighten(blocks, fit);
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
