// SPDX-License-Identifier: GPL-3.0-or-later
#include "tone_canceller.h"

#include "dsp/base/peak.h"
#include "dsp/base/polynomials.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

/// Hann's main lobe is this many bins wide.
constexpr int lobe_bins = 4;

int power_of_two_within(int n) { return 1 << std::ilogb(n); }

void subtract(cfloat* samples, int n, cfloat value)
{
    simd::each(n, [=](auto at) { at.put(samples, at(samples) - value); });
}

} // namespace

tone_canceller::tone_canceller(const tone_grid& grid, int shortest)
    : d_subcarriers(grid.wf.fft_len()),
      d_block_len(grid.block_len),
      d_size(power_of_two_within(shortest)),
      d_cell_len(power_of_two_within(std::max(d_size / grid.window_len / 4, lobe_bins))),
      d_fft(fft::forward, d_size),
      d_window(d_size),
      d_power(d_size),
      d_cells(d_size / d_cell_len),
      d_tapered(d_size),
      d_spectrum(d_size),
      d_ramp(2 * d_block_len)
{
    phase_ramp(0, 1.0 / d_size, d_tapered.data(), d_size);
    for (int i = 0; i < d_size; ++i)
        d_window[i] = (1 - d_tapered[i].real()) / float(d_size);
}

void tone_canceller::find_peaks(const cfloat* samples, float least)
{
    simd::each(d_size, [=, window = d_window.data(), out = d_tapered.data()](auto at) {
        at.put(out, at(samples) * at(window));
    });
    d_fft(d_tapered.data(), d_spectrum.data());
    float* const power = d_power.data();
    simd::each(d_size, [=, spectrum = d_spectrum.data()](auto at) {
        at.put(power, norm(at(spectrum)));
    });
    const int cells = int(d_cells.size()), len = d_cell_len;
    for (int cell = 0; cell < cells; ++cell)
        d_cells[cell] = std::reduce(power + cell * len, power + (cell + 1) * len);

    d_peaks.clear();
    for (int cell = 0; cell < cells; ++cell) {
        const float beside =
            (d_cells[(cell - 2) & (cells - 1)] + d_cells[(cell + 2) & (cells - 1)]) /
            float(2 * len);
        if (!(d_cells[cell] > std::max(min_peak * beside, least)))
            continue;
        const int bin =
            int(std::max_element(power + cell * len, power + (cell + 1) * len) - power);
        const float before = power[wrap(bin - 1, d_size)], top = power[bin],
                    after = power[wrap(bin + 1, d_size)];
        if (top > min_peak * beside && top >= before && top > after)
            d_peaks.push_back(
                {beside > 0 ? top / beside : HUGE_VALF, top,
                 double(bin) / d_size +
                     peak_between(std::sqrt(before), std::sqrt(top), std::sqrt(after)) /
                         double(d_size)});
    }
    std::sort(d_peaks.begin(), d_peaks.end(),
              [](const peak& a, const peak& b) { return a.height > b.height; });
    d_peaks.resize(std::min<size_t>(d_peaks.size(), peaks_per_round));
    std::sort(d_peaks.begin(), d_peaks.end(),
              [](const peak& a, const peak& b) { return a.power > b.power; });
}

void tone_canceller::mix_down(const cfloat* samples, int n, double frequency)
{
    phase_ramp(0, frequency, d_ramp.data(), int(boundary(n, 1)) + 1);
    for (size_t i = 0; i < d_means.size(); ++i) {
        const int64_t first = boundary(n, i);
        const int count = int(boundary(n, i + 1) - first);
        d_means[i] = correlate(samples + first, d_ramp.data(), count) *
                     phasor(-frequency * double(first)) / float(count);
    }
}

// Replaces the means by their fit, or returns false if they are no tone's.
bool tone_canceller::fit_means()
{
    const int count = int(d_means.size()), terms = std::clamp(count / 8, 1, max_terms);
    if (d_basis.size() != size_t(terms) * count)
        d_basis = orthonormal_polynomials(even_points(count), count, terms);
    cdouble coefficients[max_terms];
    double left = 0;
    for (cdouble mean : d_means)
        left += std::norm(mean);
    for (int k = 0; k < terms; ++k) {
        for (int i = 0; i < count; ++i)
            coefficients[k] += d_basis[k * count + i] * d_means[i];
        left -= std::norm(coefficients[k]);
    }

    const double noise = left / (count - terms);
    double fitted = 0;
    std::fill(d_means.begin(), d_means.end(), 0);
    for (int k = 0; k < terms; ++k) {
        if (!(std::norm(coefficients[k]) > min_term * noise))
            continue;
        fitted += std::norm(coefficients[k]);
        for (int i = 0; i < count; ++i)
            d_means[i] += coefficients[k] * d_basis[k * count + i];
    }
    return fitted > min_fit * noise;
}

bool tone_canceller::cancel(cfloat* samples, int n, double frequency)
{
    // The turn from the first half to the second gives the exact frequency.
    mix_down(samples, n, frequency);
    const size_t half = d_means.size() / 2;
    const auto middle = d_means.begin() + ptrdiff_t(half);
    const cdouble turn = std::reduce(middle, middle + ptrdiff_t(half)) *
                         std::conj(std::reduce(d_means.begin(), middle));
    frequency += std::arg(turn) / (2 * pi * double(boundary(n, half)));
    mix_down(samples, n, frequency);
    if (!fit_means())
        return false;
    for (size_t i = 0; i < d_means.size(); ++i) {
        const int64_t first = boundary(n, i);
        const cfloat amplitude = cfloat(d_means[i]) * phasor(frequency * double(first));
        simd::each(int(boundary(n, i + 1) - first),
                   [=, part = samples + first, ramp = d_ramp.data()](auto at) {
                       at.put(part, at(part) - at(ramp) * amplitude);
                   });
    }
    return true;
}

bool tone_canceller::operator()(cfloat* samples, int n)
{
    if (n < d_size)
        return false;
    d_means.resize(n / d_block_len);
    cfloat dc;
    int found = 0;
    for (int round = 0, before = -1; round < max_rounds && found > before; ++round) {
        before = found;
        // A strong tone near DC passes for some of it, so each round measures it anew.
        const cfloat mean = total(samples, n) / float(n);
        subtract(samples, n, mean);
        dc += mean;
        find_peaks(samples + (n - d_size) / 2,
                   least_power * energy(samples, n) / float(n) / float(d_subcarriers));
        for (const peak& candidate : d_peaks)
            if (std::abs(std::remainder(candidate.frequency, 1.0)) * n > 0.5)
                found += cancel(samples, n, candidate.frequency);
    }
    subtract(samples, n, -dc);
    return found > 0;
}

} // namespace gr::pofdma::dsp
