// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/slot_layout.h"

namespace gr::pofdma::dsp {

/// Least-squares estimates of every subcarrier's gain and noise, from known blocks. The
/// core blocks, the studies and the packet link all use this one.
///
/// Model: y = h(t) x + white noise on each subcarrier by itself, where x is known and h
/// is a polynomial in time. Its terms are orthonormal over the known blocks, so each
/// coefficient has the noise power of one block. The noise is what the fit leaves of the
/// pilots. A neighbour's preamble has the same signs, so only they show all interference.
///
/// Range: any delay within the prefix. One term follows no change at all; see
/// slot_estimator for more.
class channel_estimator
{
public:
    static constexpr int max_terms = 8;

    /// For a steady channel, from pilot blocks 0 to count - 1 in a row.
    channel_estimator(const waveform& wf, int count);
    /// For the blocks of a slot.
    channel_estimator(const slot_layout& layout, int terms);

    /// For a slot: changes the known blocks, to slot_layout::known_tones().
    void set_known(buffer<cfloat> known) { d_known = std::move(known); }
    /// Takes rows of N, in the demapper's order.
    void operator()(const cfloat* tones);

    int terms() const { return d_terms; }
    /// N of each. The caller may change them. The noise is 0 with a single pilot block.
    cfloat* coefficients(int term) { return &d_coefficients[term * d_noise.size()]; }
    float* noise() { return d_noise.data(); }
    /// Turns the coefficients of term 0 into the mean gains.
    float to_mean() const { return d_basis[0]; }
    /// Writes N gains for the middle of each group of a slot, or for each payload block,
    /// each times its weight.
    void interpolate(const float* weights, cfloat* gains, bool by_block) const;

private:
    void make_basis(const std::vector<double>& times);
    template <int Terms>
    void fit(const cfloat* tones);

    int d_terms, d_first_pilot, d_groups = 0;
    /// How much of the pilots' noise the fit leaves, in blocks.
    float d_freedom = 0;
    std::vector<int> d_rows; // of the known blocks
    /// [term][known block], with zeros up to max_terms, [term][group] and [term][block].
    std::vector<float> d_basis, d_group_basis, d_block_basis;
    buffer<cfloat> d_known, d_observed, d_coefficients;
    buffer<float> d_noise;
};

} // namespace gr::pofdma::dsp
