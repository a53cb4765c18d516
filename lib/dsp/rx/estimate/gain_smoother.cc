// SPDX-License-Identifier: GPL-3.0-or-later
#include "gain_smoother.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

// The coefficients have a noise power of 1. Returns the mean of Wiener's factors.
float gain_smoother::shrink(int antennas, int rows)
{
    d_excess.resize(antennas * rows);
    d_pooled.assign(rows + 2, 0);
    d_powers.resize(rows);
    float taken = 0;
    simd::run([&, antennas, rows, values = d_coefficients.data(),
               excess = d_excess.data(), pooled = &d_pooled[1],
               powers = d_powers.data()](auto bytes) {
        for (int first = 0; first < antennas * rows; first += rows)
            simd::each(bytes, rows, [=](auto at) {
                at.put(excess + first, norm(at(values + first)) - 1);
                at.put(pooled, at(pooled) + at(excess + first));
            });
        pooled[-1] = pooled[0];
        pooled[rows] = pooled[rows - 1];
        // Less one standard deviation, so that most of those with noise alone are
        // dropped.
        const float scatter = std::sqrt(float(antennas) * 3 / 8);
#pragma GCC ivdep
        for (int i = 0; i < rows; ++i)
            powers[i] = std::max(
                (pooled[i - 1] + 2 * pooled[i] + pooled[i + 1]) / 4 - scatter, 0.0f);
        float shares[max_antennas], all = 0;
        for (int antenna = 0; antenna < antennas; ++antenna) {
            float sum = 0;
            for (int i = 0; i < rows; ++i)
                sum += powers[i] > 0 ? excess[antenna * rows + i] : 0;
            all += shares[antenna] = std::max(sum, 0.5f);
        }
        for (int antenna = 0; antenna < antennas; ++antenna)
            simd::each(bytes, rows,
                       [&, own = values + antenna * rows,
                        share = shares[antenna] / all](auto at) {
                           const auto power = at(powers) * share,
                                      factor = power / (1 + power);
                           at.put(own, at(own) * factor);
                           taken += typename decltype(at)::complex{factor}.total().real();
                       });
    });
    return taken / float(antennas * rows);
}

void gain_smoother::operator()(const shared_tones& t, const cfloat* observed, float noise,
                               int term, sharer::state& fit)
{
    const branch_map& map = *t.map;
    const int rows = map.basis.size(), antennas = map.antennas, count = antennas * rows,
              n = map.size();
    cfloat *const estimate = &fit.terms[term * n], *const prior = &fit.prior[term * n];
    d_rows.resize(count);
    d_coefficients.resize(count);
    d_ramp.resize(rows);
    float units[max_antennas], ones[max_antennas], trust = 0;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        units[antenna] = std::sqrt(noise * t.antenna_noise[antenna]);
        ones[antenna] = 1;
        trust += 1 / t.antenna_noise[antenna] / float(antennas);
        gather(observed, &map.by_frequency[antenna * rows], 1 / units[antenna],
               &d_rows[antenna * rows], rows);
    }
    const float sigmas =
        (energy(d_rows.data(), count) - float(count)) / std::sqrt(float(count));
    if (term == 0) {
        fit.sigmas = sigmas;
        fit.error = 0;
        fit.slope = map.basis.mean_turn(d_rows.data(), 1, ones, antennas);
    }
    std::fill_n(estimate, n, cfloat());
    if (!(sigmas > (term == 0 ? -HUGE_VALF : moving_sigmas))) {
        std::fill_n(prior, n, cfloat());
        fit.variance[term] = fit.share[term] = 0;
        while (fit.moving > 1 && fit.share[fit.moving - 1] == 0)
            --fit.moving;
        return;
    }
    phase_ramp(0, fit.slope, d_ramp.data(), rows);
    map.basis.analyse(d_rows.data(), antennas, d_ramp.data(), d_coefficients.data());
    const float share = fit.share[term] =
        std::clamp(shrink(antennas, rows), least_share, most_share);
    map.basis.synthesise(d_coefficients.data(), antennas, d_ramp.data(), d_rows.data());
    for (int antenna = 0, i = 0; antenna < antennas; ++antenna)
        for (; i < (antenna + 1) * rows; ++i)
            estimate[map.by_frequency[i]] = d_rows[i] * units[antenna];
    simd::each(n, [=](auto at) {
        at.put(prior, (at(estimate) - at(observed) * share) * (1 / (1 - share)));
    });
    fit.variance[term] = noise / trust * share / (1 - share);
    fit.error += noise * share;
    fit.moving = std::max(fit.moving, term + 1);
}

} // namespace gr::pofdma::dsp
