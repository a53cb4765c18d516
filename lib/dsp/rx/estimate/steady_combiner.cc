// SPDX-License-Identifier: GPL-3.0-or-later
#include "steady_combiner.h"

#include "dsp/base/simd.h"
#include "dsp/base/small_matrix.h"

namespace gr::pofdma::dsp {

steady_combiner::steady_combiner(const tone_grid& grid)
    : d_grid(grid),
      d_adder(grid),
      d_noise(grid.antennas),
      d_gains(grid.stacked),
      d_factors(grid.wf.fft_len()),
      d_powers(grid.antennas * grid.users),
      d_scales(grid.users, 1)
{
    const int n = grid.wf.fft_len();
    const auto remoteness = [&](int element) {
        return grid.occupied[element] ? std::abs(grid.frequency[element]) : HUGE_VALF;
    };
    for (int tone = 0; tone < n; ++tone) {
        int& principal = d_principal.emplace_back(tone);
        for (int element = tone; element < grid.elements; element += n)
            principal = remoteness(element) < remoteness(principal) ? element : principal;
    }
}

bool steady_combiner::suits(pilot_fit& fit)
{
    const float antennas = float(d_grid.antennas),
                share = antennas > 1 ? share_for_antennas : 1;
    float changes = 0, moving = 0;
    int strong = 0;
    for (const user_fit& user : fit.users()) {
        if (!user.active)
            continue;
        if (user.snr < least_snr * antennas ||
            (user.moving && user.change > slow_for_one * share))
            return false;
        strong += user.snr > least_typical_snr * antennas ? 1 : -1;
        changes += user.moving ? user.change : 0;
        moving += user.moving;
    }
    if (strong < 0 || changes > slow_on_average * share * moving)
        return false;
    if (antennas == 1)
        return true;
    fit.measure_noise(d_noise);
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        d_trust[antenna] = 1 / std::max(d_noise.power(antenna), least_noise);
    return !d_noise.solve(least_correlation);
}

void steady_combiner::measure_antennas(const pilot_fit& fit, const float* levels,
                                       slot_report& report)
{
    const int antennas = d_grid.antennas, users = d_grid.users;
    for (int antenna = 0; antenna < antennas; ++antenna)
        column_powers(&d_gains[antenna * d_grid.elements], d_grid.rows, users, nullptr,
                      &d_powers[antenna * users]);
    float snrs[max_antennas] = {}, tones = 0;
    for (int user = 0; user < users; ++user) {
        if (!fit.users()[user].active)
            continue;
        float power = 0, snr = 0;
        for (int antenna = 0; antenna < antennas; ++antenna) {
            const float own = d_powers[antenna * users + user];
            power += own * levels[antenna] * levels[antenna] / float(antennas);
            snr += own * d_trust[antenna];
            // The mean of the known blocks keeps some of their noise.
            snrs[antenna] +=
                own * d_trust[antenna] -
                fit.gains().elements(user) / float(d_grid.layout.known_blocks());
        }
        d_scales[user] = snr > 0 ? std::sqrt(power / snr) : 0;
        tones += float(d_grid.wf.symbols_per_user());
    }
    d_best = int(std::max_element(snrs, snrs + antennas) - snrs);
    for (int antenna = 0; antenna < antennas; ++antenna)
        report.antenna_snr_db[antenna] =
            float(to_db(std::max(snrs[antenna] / tones, least_antenna_snr)));
}

// The weights for the slot's last block.
void steady_combiner::weigh(const pilot_fit& fit)
{
    const int n = d_grid.wf.fft_len(), elements = d_grid.elements, users = d_grid.users,
              antennas = d_grid.antennas;
    const cfloat* const gains = d_gains.data();
    const float* const trust = d_trust;
    cfloat* const factors = d_factors.data();
    simd::each(n, [=](auto at) {
        typename decltype(at)::real snr{};
        for (int antenna = 0, image = 0; antenna < antennas; ++antenna)
            for (; image < (antenna + 1) * elements; image += n)
                snr += norm(at(gains + image)) * trust[antenna];
        at.put(factors, {snr});
    });
    for (int first = 0; first < n; first += users)
        for (int user = 0, tone = first; user < users; ++user, ++tone) {
            const cfloat principal = gains[d_best * elements + d_principal[tone]];
            const float squared = factors[tone].real() * std::norm(principal);
            factors[tone] = fit.users()[user].active && std::isnormal(squared)
                                ? principal * (d_scales[user] / std::sqrt(squared))
                                : 0;
        }
    simd::each(n, [=, weights = d_adder.weights(),
                   alignment = d_grid.alignment.data()](auto at) {
        for (int antenna = 0, image = 0; antenna < antennas; ++antenna)
            for (; image < (antenna + 1) * elements; image += n)
                at.put(weights + image, conj(at(gains + image)) * at(factors) *
                                            at(alignment + image) * trust[antenna]);
    });
}

void steady_combiner::operator()(const cfloat* blocks, const pilot_fit& fit,
                                 const float* levels, cfloat* tones, slot_report& report)
{
    simd::each(d_grid.stacked, [channel = fit.channel(), weights = fit.gains().weights(),
                                gains = d_gains.data()](auto at) {
        const auto weight = at(weights);
        at.put(gains, at(channel) * (1 / (weight > 0 ? weight : weight + 1)));
    });
    if (d_grid.antennas > 1)
        measure_antennas(fit, levels, report);
    weigh(fit);
    d_adder(blocks, fit.step(), 0, d_grid.layout.blocks(), tones);
}

} // namespace gr::pofdma::dsp
