// SPDX-License-Identifier: GPL-3.0-or-later
#include "data_aided_estimator.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <numeric>
#include <utility>

namespace gr::pofdma::dsp {
namespace {

/// The mean of n exponential values passes this less than once in ten thousand times.
float unusual(int n) { return 1 + 3 / std::sqrt(float(n)) + 6 / float(n); }

} // namespace

// Leaves the residual's power in d_powers, and the prior's share of it in d_expected.
void data_aided_estimator::expect(transmission& t)
{
    const int n = t.size();
    t.mean.resize(n);
    t.precoded_mean.resize(n);
    t.noise.resize(n, 1);
    d_powers.resize(n);
    d_expected.resize(n);
    for (int block = 0; block < t.blocks; ++block)
        std::fill_n(&d_expected[block * t.subcarriers], t.subcarriers, t.variance[block]);
    simd::each(n, [y = t.tones.data(), h = t.gains.data(), x = t.precoded_mean.data(),
                   powers = d_powers.data(), expected = d_expected.data()](auto at) {
        at.put(powers, norm(at(y) - at(h) * at(x)));
        at.put(expected, at(expected) * norm(at(h)));
    });
}

// Leaves in d_factors how far each value's power is above the expected one, if that is
// unusual for it, for its tone in the blocks around, or for its block. Else 1.
void data_aided_estimator::find_bursts(const transmission& t)
{
    const int n = t.size(), m = t.subcarriers;
    const float *const powers = d_powers.data(), *const expected = d_expected.data();
    // Rows of zeros before and behind.
    d_ratios.assign(n + 2 * reach * m, 0);
    d_factors.resize(n);
    float *const ratios = &d_ratios[reach * m], *const factors = d_factors.data();
    simd::run([=, level = t.level](auto) {
        for (int i = 0; i < n; ++i)
            ratios[i] = powers[i] / (expected[i] + level);
    });
    const float lone = unusual(1), long_run = unusual(2 * reach + 1), whole = unusual(m);
    simd::each(n, [=](auto at) {
        typename decltype(at)::real sum{};
        for (int row = -reach; row <= reach; ++row) {
            const auto ratio = at(ratios + row * m);
            sum += ratio < lone ? ratio : decltype(sum){} + lone;
        }
        sum *= 1 / float(2 * reach + 1);
        const auto own = at(ratios), one = decltype(sum){} + 1;
        at.put(factors, own > lone       ? own
                        : sum > long_run ? (own > sum ? own : sum)
                                         : one);
    });
    for (int first = 0; first < n; first += m) {
        float sum = 0;
        for (int i = first; i < first + m; ++i)
            sum += std::min(ratios[i], lone) / float(m);
        for (int i = first; sum > whole && i < first + m; ++i)
            factors[i] = std::max(factors[i], sum);
    }
}

bool data_aided_estimator::measure_noise(transmission& t)
{
    expect(t);
    find_bursts(t);
    const int n = t.size();
    const float *const powers = d_powers.data(), *const expected = d_expected.data(),
                       *const factors = d_factors.data();
    // One step of Fisher's scoring, in which the bursts count for little.
    const cfloat step = simd::sum(n, [=, level = t.level](auto at) {
        using complex = typename decltype(at)::complex;
        const auto total = at(expected) + level, weight = 1 / (total * at(factors));
        return (complex::all({1, 0}) * (at(powers) - total) + complex::all({0, 1})) *
               (weight * weight);
    });
    const float scatter = 1 / std::sqrt(step.imag()),
                found = t.level + step.real() / step.imag();
    const float before =
        std::exchange(t.level, found - 1 > level_sigmas * scatter ? found : 1);
    simd::run([=, noise = t.noise.data(), level = t.level](auto) {
        for (int i = 0; i < n; ++i) {
            const float own = factors[i] * (expected[i] + before) - expected[i];
            noise[i] = factors[i] > 1 && own > level ? own : level;
        }
    });
    return factors[highest(factors, n)] > 2 * unusual(1);
}

void data_aided_estimator::refine_gains(transmission& t)
{
    expect(t);
    if (t.pilot_gains.empty())
        t.pilot_gains = t.gains;
    const int m = t.subcarriers, groups = t.blocks / d_group, length = d_group * m;
    d_sums.resize((groups + 1) * m);
    d_weights.resize(groups * m);
    cfloat *const sums = d_sums.data(), *const errors = sums + groups * m;
    float* const weights = d_weights.data();
    const float pilots = pilot_weight / t.level;
    simd::each(m, [=, y = t.tones.data(), h = t.pilot_gains.data(),
                   gains = t.gains.data(), x = t.precoded_mean.data(),
                   noise = t.noise.data(), expected = d_expected.data()](auto at) {
        using complex = typename decltype(at)::complex;
        using real = typename decltype(at)::real;
        for (int group = 0; group < groups; ++group) {
            complex sum{};
            real weight{};
            for (int i = group * length; i < (group + 1) * length; i += m) {
                const real trust = 1 / (at(expected + i) + at(noise + i));
                sum = sum + (at(y + i) - at(h + i) * at(x + i)) * conj(at(x + i)) * trust;
                weight += norm(at(x + i)) * trust;
            }
            at.put(sums + group * m, sum);
            at.put(weights + group * m, weight);
        }
        for (int group = 0; group < groups; ++group) {
            complex sum = at(sums + group * m);
            real weight = at(weights + group * m) + pilots;
            float share = fading;
            for (int apart = 1; apart <= groups_apart; ++apart, share *= fading)
                for (const int other : {group - apart, group + apart})
                    if (other >= 0 && other < groups) {
                        sum = sum + at(sums + other * m) * share;
                        weight += at(weights + other * m) * share;
                    }
            at.put(errors, sum * (1 / weight));
            for (int i = group * length; i < (group + 1) * length; i += m)
                at.put(gains + i, at(h + i) + at(errors));
        }
    });
}

float data_aided_estimator::snr_share(transmission& t)
{
    t.noise.assign(t.size(), t.level = 1);
    refine_gains(t);
    expect(t);
    return energy(t.gains.data(), t.size()) / energy(t.pilot_gains.data(), t.size()) *
           float(t.size()) / std::reduce(d_powers.begin(), d_powers.end());
}

} // namespace gr::pofdma::dsp
