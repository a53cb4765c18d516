// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_estimator.h"

#include "dsp/base/polynomials.h"
#include "dsp/base/simd.h"
#include "dsp/waveform/pilots.h"

namespace gr::pofdma::dsp {

channel_estimator::channel_estimator(const waveform& wf, int count)
    : d_terms(1),
      d_first_pilot(0),
      d_known(size_t(count) * wf.fft_len()),
      d_noise(wf.fft_len())
{
    const pilots source(wf);
    for (int j = 0; j < count; ++j) {
        source.block(j, &d_known[j * d_noise.size()]);
        d_rows.push_back(j);
    }
    make_basis(std::vector<double>(count));
}

channel_estimator::channel_estimator(const slot_layout& layout, int terms)
    : d_terms(terms),
      d_first_pilot(layout.preamble_blocks()),
      d_known(layout.known_tones(even_partition(layout.wf()))),
      d_noise(layout.wf().fft_len())
{
    for (int j = 0; j < layout.known_blocks(); ++j)
        d_rows.push_back(layout.known_block(j));
    std::vector<double> times(d_rows.begin(), d_rows.end());
    for (int j = 0; j < layout.payload_blocks(); j += layout.group_payload())
        times.push_back(layout.payload_block(j) + (layout.group_payload() - 1) / 2.0);
    d_groups = layout.groups();
    for (int j = 0; j < layout.payload_blocks(); ++j)
        times.push_back(layout.payload_block(j));
    for (double& time : times)
        time = 2 * time / layout.blocks() - 1;
    make_basis(times);
}

// The times of the known blocks come first, then those of the groups and the payload.
void channel_estimator::make_basis(const std::vector<double>& times)
{
    const int known = int(d_rows.size());
    d_freedom = float(known - d_first_pilot);
    const std::vector<double> values = orthonormal_polynomials(times, known, d_terms);
    for (int degree = 0; degree < d_terms; ++degree) {
        const double* const term = &values[degree * times.size()];
        d_basis.insert(d_basis.end(), term, term + known);
        const double* const payload = term + known + d_groups;
        d_group_basis.insert(d_group_basis.end(), term + known, payload);
        d_block_basis.insert(d_block_basis.end(), payload, term + times.size());
        for (int j = d_first_pilot; j < known; ++j)
            d_freedom -= float(term[j] * term[j]);
    }
    d_basis.resize(max_terms * known);
    d_coefficients.resize(max_terms * d_noise.size());
    d_observed.resize(d_known.size());
}

template <int Terms>
void channel_estimator::fit(const cfloat* tones)
{
    const int n = int(d_noise.size()), known = int(d_rows.size()),
              first_pilot = d_first_pilot;
    const float freedom = d_freedom > 0 ? d_freedom : HUGE_VALF;
    cfloat *observed = d_observed.data(), *coefficients = d_coefficients.data();
    for (int j = 0; j < known; ++j)
        simd::each(n, [=, y = tones + d_rows[j] * n, x = &d_known[j * n]](auto at) {
            at.put(observed + j * n, at(y) * conj(at(x)));
        });
    simd::each(n, [=, basis = d_basis.data(), noise = d_noise.data()](auto at) {
        typename decltype(at)::complex sums[Terms] = {};
        for (int j = 0; j < known; ++j) {
#pragma GCC unroll 8
            for (int term = 0; term < Terms; ++term)
                sums[term] = sums[term] + at(observed + j * n) * basis[term * known + j];
        }
        typename decltype(at)::real squares{};
        for (int j = first_pilot; j < known; ++j) {
            auto residual = at(observed + j * n);
#pragma GCC unroll 8
            for (int term = 0; term < Terms; ++term)
                residual = residual - sums[term] * basis[term * known + j];
            squares += norm(residual);
        }
        at.put(noise, squares / freedom);
#pragma GCC unroll 8
        for (int term = 0; term < Terms; ++term)
            at.put(coefficients + term * n, sums[term]);
    });
}

void channel_estimator::operator()(const cfloat* tones)
{
    // Compiled for the counts in common use. Spare terms come out as zeros.
    constexpr int usual_terms = 5;
    if (d_terms == 1)
        fit<1>(tones);
    else if (d_terms <= usual_terms)
        fit<usual_terms>(tones);
    else
        fit<max_terms>(tones);
}

void channel_estimator::interpolate(const float* weights, cfloat* gains,
                                    bool by_block) const
{
    const std::vector<float>& values = by_block ? d_block_basis : d_group_basis;
    const int n = int(d_noise.size()), terms = d_terms, rows = int(values.size()) / terms;
    simd::each(
        n, [=, basis = values.data(), coefficients = d_coefficients.data()](auto at) {
            for (int row = 0; row < rows; ++row) {
                typename decltype(at)::complex sum{};
                for (int term = 0; term < terms; ++term)
                    sum = sum + at(coefficients + term * n) * basis[term * rows + row];
                at.put(gains + row * n, sum * at(weights));
            }
        });
}

} // namespace gr::pofdma::dsp
