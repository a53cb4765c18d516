// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/coding.h"

namespace gr::pofdma::dsp {

/// The SINR from which hardly any packet is lost: Shannon's limit, and what the code and
/// the constellation stay short of it.
inline double ample_sinr_db(const coding& used)
{
    const double bits = bits_per_symbol(used.modulation) * fraction_of(used.rate).value();
    if (used.code == fec::ldpc)
        return to_db(std::exp2(bits) - 1) + 3;
    constexpr double at_rate[] = {6, 9.5, 15};
    return at_rate[int(used.rate)] +
           (used.modulation.own() ? -to_db(2 * std::pow(half_spacing(used.modulation), 2))
                                  : 6 * (int(used.modulation) - int(modulation::qpsk)));
}

/// Likelihood ratios for precoded symbols of which one subcarrier has faded out.
///
/// A linear equalizer spreads that loss over all M symbols: with M = 4 it leaves 4.8 dB,
/// however strong the other three are. But the M errors are then almost the same number.
/// So this tries every value of one symbol, which fixes that number, and decides the
/// others one by one. It gives the loop its start where a Gaussian prior could not.
class list_detector
{
public:
    /// With more, one subcarrier matters little and the search costs much.
    static constexpr int max_subcarriers = 16;

    /// `max_symbols` is the most that one call takes.
    list_detector(const waveform& wf, int max_symbols);

    /// Whether a linear equalizer may fail on these M linear SNRs, and this may succeed.
    bool helps(const float* tone_snr, const coding& used) const;

    /// Takes n symbols of the unbiased MMSE equalizer, which end with a block, and each
    /// one's SINR. Overwrites soft_demodulate()'s ratios for all whole blocks. Not for
    /// pi/2-BPSK.
    void operator()(const float* tone_snr, modulation m, const cfloat* symbols,
                    const float* sinr, float* ratios, int n);

private:
    void factorise(const float* tone_snr);
    void follow(modulation m, uint8_t first_label, int blocks);

    int d_m;
    /// [symbol][tone]; empty for a waveform in which there is nothing to gain.
    buffer<cfloat> d_precoder;

    // The errors' covariance as L D L^H, with the symbols in the order they are decided.
    std::vector<int> d_order;
    buffer<cfloat> d_factors;
    std::vector<float> d_variances;

    // Each is [step][block], and the ratios and costs have a row for each bit within a
    // step.
    buffer<cfloat> d_estimates, d_innovations;
    buffer<float> d_ratios, d_costs[2];
    // For the step in hand, by block.
    buffer<cfloat> d_expected, d_unbiased, d_decided;
    buffer<float> d_sinr, d_metrics;
    std::vector<uint8_t> d_labels;
};

} // namespace gr::pofdma::dsp
