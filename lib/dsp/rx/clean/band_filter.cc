// SPDX-License-Identifier: GPL-3.0-or-later
#include "band_filter.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

band_filter::band_filter(const tone_grid& grid)
    : d_grid(grid),
      d_bins(std::clamp(1 << std::ilogb(grid.layout.blocks() * grid.block_len / 64),
                        min_bins, max_bins)),
      d_size(4 * d_bins),
      d_analysis(fft::forward, d_bins),
      d_forward(fft::forward, d_size),
      d_inverse(fft::inverse, d_size),
      d_power(d_bins),
      d_gains(d_bins),
      d_so_far((stretches + 1) * d_bins),
      d_in(d_size),
      d_spectrum(d_size),
      d_out(d_size),
      d_response(d_size)
{
    for (int i = 0; i < d_bins; ++i)
        d_window.push_back(float(kaiser(2.0 * i / d_bins - 1, beta) / d_bins));
}

void band_filter::add_spectrum(const cfloat* samples, cfloat dc)
{
    simd::each(d_bins, [=, window = d_window.data(), out = d_out.data()](auto at) {
        at.put(out, (at(samples) - dc) * at(window));
    });
    d_analysis(d_out.data(), d_spectrum.data());
    simd::each(d_bins, [spectrum = d_spectrum.data(), power = d_power.data()](auto at) {
        at.put(power, at(power) + norm(at(spectrum)));
    });
}

bool band_filter::looks_white(const sample_history& history, int antenna, int64_t from,
                              int n)
{
    std::fill(d_power.begin(), d_power.end(), 0.0f);
    for (int64_t i = 0; i < glance_spectra; ++i) {
        history.read(from + i * (n - d_bins) / (glance_spectra - 1), d_bins, antenna,
                     d_in.data());
        add_spectrum(d_in.data(), total(d_in.data(), d_bins) / float(d_bins));
    }
    const float low = *std::max_element(d_power.begin(), d_power.end()) / uneven;
    return std::count_if(d_power.begin(), d_power.end(),
                         [=](float power) { return power < low; }) < d_bins / 4;
}

// Of the bins that the subcarriers cover: for combs the median height of their lines, and
// otherwise the highest.
float band_filter::usual_height(int centre)
{
    const int width = d_bins / d_grid.oversample, m = d_grid.wf.symbols_per_user();
    const int period = d_grid.wf.periodic() && m >= min_lines
                           ? std::max(ceil_div(width, m), lobe)
                           : width;
    d_heights.assign(width / period, 0);
    for (int i = 0; i < width / period * period; ++i)
        d_heights[i / period] = std::max(d_heights[i / period],
                                         d_power[wrap(centre - width / 2 + i, d_bins)]);
    const auto median = d_heights.begin() + ptrdiff_t(d_heights.size() / 2);
    std::nth_element(d_heights.begin(), median, d_heights.end());
    return *median;
}

float band_filter::lasting_power(int bin) const
{
    float powers[stretches];
    for (int i = 0; i < stretches; ++i)
        powers[i] = d_so_far[(i + 1) * d_bins + bin] - d_so_far[i * d_bins + bin];
    std::nth_element(powers, powers + stretches / 2, powers + stretches);
    return powers[stretches / 2] * stretches;
}

void band_filter::remove_foreign(double offset)
{
    const int centre = int(std::lround(offset * d_bins / d_grid.window_len));
    const float height = usual_height(centre),
                noise = *std::min_element(d_power.begin(), d_power.end());
    const double edge = (1 + d_grid.rolloff) / 2 / d_grid.oversample * d_bins + lobe;
    for (int i = -d_bins / 2; i < d_bins / 2; ++i) {
        const float limit =
            height * (std::abs(i) > edge ? foreign_outside : foreign_inside);
        const int bin = wrap(centre + i, d_bins);
        if (std::abs(i) <= edge && d_power[bin] > foreign_skirt * height)
            d_power[bin] = std::min(d_power[bin], lasting_power(bin));
        d_gains[bin] = d_power[bin] > std::max(limit, above_noise * noise) ? 0 : 1;
    }
    for (int way : {1, -1})
        for (int i = 0; i < 2 * d_bins; ++i) {
            const int bin = (way * i) & (d_bins - 1);
            if (d_gains[(bin - way) & (d_bins - 1)] == 0 &&
                d_power[bin] > foreign_skirt * height)
                d_gains[bin] = 0;
        }
}

void band_filter::lower_outstanding()
{
    const float height = usual_height(0) * (d_grid.wf.periodic() ? 1 : stands_out);
    for (int bin = 0; bin < d_bins; ++bin)
        d_gains[bin] =
            d_power[bin] > stands_out * height ? std::sqrt(height / d_power[bin]) : 1;
}

// The window method. It blurs the gains, so each first takes the lowest nearby.
void band_filter::make_response(int widening)
{
    for (int bin = 0; bin < d_bins; ++bin) {
        float gain = 1;
        for (int i = -widening; i <= widening; ++i)
            gain = std::min(gain, d_gains[(bin + i) & (d_bins - 1)]);
        d_out[bin] = gain / float(d_size);
    }
    d_analysis(d_out.data(), d_spectrum.data());
    std::fill(d_in.begin(), d_in.end(), cfloat());
    for (int lag = 1 - margin(); lag < margin(); ++lag)
        d_in[wrap(lag, d_size)] =
            d_spectrum[wrap(-lag, d_bins)] * d_window[lag + margin()];
    d_forward(d_in.data(), d_response.data());
}

bool band_filter::design(const cfloat* samples, int n, std::optional<double> offset)
{
    if (n < d_bins)
        return false;
    std::fill(d_power.begin(), d_power.end(), 0.0f);
    const cfloat dc = total(samples, n) / float(n);
    for (int64_t i = 0, each = spectra / stretches; i < spectra; ++i) {
        add_spectrum(samples + i * (n - d_bins) / (spectra - 1), dc);
        if (i % each == each - 1)
            std::copy(d_power.begin(), d_power.end(), &d_so_far[(i / each + 1) * d_bins]);
    }
    offset ? remove_foreign(*offset) : lower_outstanding();
    if (*std::min_element(d_gains.begin(), d_gains.end()) == 1)
        return false;
    // What is removed has been widened already, by the same blur in its spectrum.
    make_response(offset ? 1 : lobe);
    return true;
}

// Overlap-save.
void band_filter::operator()(cfloat* samples, int n)
{
    const int side = margin(), step = d_size - 2 * side;
    std::fill_n(d_in.begin(), side, cfloat());
    for (int first = 0; first < n; first += step) {
        const int count = std::min(step + side, n - first);
        std::fill(std::copy_n(samples + first, count, d_in.begin() + side), d_in.end(),
                  cfloat());
        d_forward(d_in.data(), d_spectrum.data());
        multiply(d_spectrum.data(), d_response.data(), d_spectrum.data(), d_size);
        d_inverse(d_spectrum.data(), d_out.data());
        std::copy_n(d_in.begin() + step, side, d_in.begin());
        std::copy_n(d_out.begin() + side, std::min(step, count), samples + first);
    }
}

} // namespace gr::pofdma::dsp
