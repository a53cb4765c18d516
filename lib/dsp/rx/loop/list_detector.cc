// SPDX-License-Identifier: GPL-3.0-or-later
#include "list_detector.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"
#include "dsp/waveform/precoder.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

constexpr int max_bits = constellation::max_bits;
/// Keeps the factorisation within single precision.
constexpr float min_error = 1e-4f;
constexpr float certain = 1e6f;

/// A subcarrier's mean square error after MMSE.
float error_at(float snr)
{
    return snr > 0 ? std::clamp(1 / (1 + snr), min_error, 1 - min_error) : 1 - min_error;
}

buffer<cfloat> precoder_matrix(const waveform& wf)
{
    const int m = wf.symbols_per_user();
    if (!precoder::spreads(wf) || m > list_detector::max_subcarriers)
        return {};
    precoder to_tones(wf, precoder::to_tones, 1);
    buffer<cfloat> matrix(m * m);
    for (int symbol = 0; symbol < m; ++symbol) {
        buffer<cfloat> unit(m);
        unit[symbol] = 1;
        to_tones(unit.data(), &matrix[symbol * m]);
    }
    return matrix;
}

} // namespace

list_detector::list_detector(const waveform& wf, int max_symbols)
    : d_m(wf.symbols_per_user()), d_precoder(precoder_matrix(wf))
{
    if (d_precoder.empty())
        return;
    d_order.resize(d_m);
    d_factors.resize(d_m * d_m);
    d_variances.resize(d_m);
    for (auto* values :
         {&d_estimates, &d_innovations, &d_expected, &d_unbiased, &d_decided})
        values->resize(max_symbols);
    for (auto* values : {&d_ratios, &d_costs[0], &d_costs[1], &d_sinr, &d_metrics})
        values->resize(max_symbols * max_bits);
    d_labels.resize(max_symbols);
}

bool list_detector::helps(const float* tone_snr, const coding& used) const
{
    if (d_precoder.empty() || used.modulation == modulation::pi2bpsk)
        return false;
    // A linear equalizer has the errors' arithmetic mean, and an ideal detector their
    // geometric.
    double sum = 0, product = 1;
    for (int tone = 0; tone < d_m; ++tone) {
        sum += error_at(tone_snr[tone]);
        product *= error_at(tone_snr[tone]);
    }
    const double linear_db = -to_db(sum / d_m), ideal_db = -to_db(product) / d_m,
                 ample_db = ample_sinr_db(used);
    return linear_db < ample_db + 1 && ideal_db > std::max(ample_db - 2, linear_db + 2);
}

void list_detector::factorise(const float* tone_snr)
{
    const int m = d_m;
    std::complex<double> covariance[max_subcarriers][max_subcarriers];
    for (int a = 0; a < m; ++a)
        for (int b = 0; b < m; ++b)
            for (int tone = 0; tone < m; ++tone)
                covariance[a][b] += std::conj(d_precoder[a * m + tone]) *
                                    d_precoder[b * m + tone] * error_at(tone_snr[tone]);

    // The least certain symbol is the one to try out; after it, the surest come first.
    std::iota(d_order.begin(), d_order.end(), 0);
    const auto surer = [&](int a, int b) {
        return covariance[a][a].real() < covariance[b][b].real();
    };
    for (int step = 0; step < m; ++step) {
        const auto rest = d_order.begin() + step;
        std::iter_swap(rest, step == 0 ? std::max_element(rest, d_order.end(), surer)
                                       : std::min_element(rest, d_order.end(), surer));
        const int pivot = *rest;
        const double variance =
            std::clamp<double>(covariance[pivot][pivot].real(), min_error, 1 - min_error);
        d_variances[step] = float(variance);
        for (auto a = rest + 1; a != d_order.end(); ++a) {
            const auto factor = covariance[*a][pivot] / variance;
            d_factors[*a * m + step] = cfloat(factor);
            for (auto b = rest + 1; b != d_order.end(); ++b)
                covariance[*a][*b] -= factor * covariance[pivot][*b];
        }
    }
}

// Decides all blocks, given the first symbol. Leaves each block's cost and each bit's
// ratio.
void list_detector::follow(modulation m, uint8_t first_label, int blocks)
{
    const int bits = bits_per_symbol(m);
    std::fill_n(d_metrics.begin(), blocks, 0.0f);
    for (int step = 0; step < d_m; ++step) {
        const float variance = d_variances[step];
        cfloat* const expected = d_expected.data();
        cfloat* const innovations = d_innovations.data();
        simd::each(blocks, [=, estimates = &d_estimates[step * blocks],
                            factors = &d_factors[d_order[step] * d_m]](auto at) {
            auto value = at(estimates);
            for (int earlier = 0; earlier < step; ++earlier)
                value = value + at(innovations + earlier * blocks) * factors[earlier];
            at.put(expected, value);
        });

        float* const ratios = &d_ratios[step * bits * blocks];
        if (step == 0) {
            std::fill_n(d_labels.begin(), blocks, first_label);
            for (int bit = 0; bit < bits; ++bit)
                std::fill_n(ratios + bit * blocks, blocks,
                            first_label >> (bits - 1 - bit) & 1 ? -certain : certain);
        } else {
            scale(expected, 1 / (1 - variance), d_unbiased.data(), blocks);
            std::fill_n(d_sinr.begin(), blocks, (1 - variance) / variance);
            demodulate(m, d_unbiased.data(), d_labels.data(), blocks);
            soft_demodulate(m, d_unbiased.data(), d_sinr.data(), ratios, blocks);
        }
        modulate(m, d_labels.data(), d_decided.data(), blocks);
        // The likelihood is MMSE's Gaussian posterior divided by its Gaussian prior.
        simd::each(blocks,
                   [=, decided = d_decided.data(), metrics = d_metrics.data()](auto at) {
                       const auto innovation = at(decided) - at(expected);
                       at.put(innovations + step * blocks, innovation);
                       at.put(metrics, at(metrics) + norm(innovation) * (1 / variance) -
                                           norm(at(decided)));
                   });
    }
}

void list_detector::operator()(const float* tone_snr, modulation m, const cfloat* symbols,
                               const float* sinr, float* ratios, int n)
{
    const int blocks = n / d_m, skipped = n % d_m, bits = bits_per_symbol(m),
              rows = d_m * bits;
    factorise(tone_snr);
    for (int step = 0; step < d_m; ++step)
        for (int block = 0, i = skipped + d_order[step]; block < blocks;
             ++block, i += d_m)
            d_estimates[step * blocks + block] = symbols[i] * (sinr[i] / (1 + sinr[i]));

    float *const zero_costs = d_costs[0].data(), *const one_costs = d_costs[1].data();
    std::fill_n(zero_costs, rows * blocks, HUGE_VALF);
    std::fill_n(one_costs, rows * blocks, HUGE_VALF);
    for (int label = 0; label < 1 << bits; ++label) {
        follow(m, uint8_t(label), blocks);
        simd::run([=, own = d_ratios.data(), metrics = d_metrics.data()](auto) {
            for (int first = 0; first < rows * blocks; first += blocks) {
#pragma GCC ivdep
                for (int i = first; i < first + blocks; ++i) {
                    const float if_zero = metrics[i - first] - std::min(own[i], 0.0f);
                    const float if_one = metrics[i - first] + std::max(own[i], 0.0f);
                    zero_costs[i] = if_zero < zero_costs[i] ? if_zero : zero_costs[i];
                    one_costs[i] = if_one < one_costs[i] ? if_one : one_costs[i];
                }
            }
        });
    }
    for (int row = 0; row < rows; ++row)
        for (int block = 0, i = row * blocks; block < blocks; ++block, ++i)
            ratios[row % bits * n + skipped + block * d_m + d_order[row / bits]] =
                one_costs[i] - zero_costs[i];
}

} // namespace gr::pofdma::dsp
