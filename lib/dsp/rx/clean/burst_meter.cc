// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_meter.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <numeric>
#include <tuple>
#include <utility>

namespace gr::pofdma::dsp {
namespace {

std::pair<cfloat, float> mean_and_power(const cfloat* x, int n)
{
    return simd::run([=](auto bytes) {
        constexpr int lanes = bytes / sizeof(cfloat);
        simd::pack<lanes> sums[2] = {}, squares[2] = {};
        int i = 0;
        for (; i + 2 * lanes <= n; i += 2 * lanes) {
#pragma GCC unroll 2
            for (int way = 0; way < 2; ++way) {
                const auto v = simd::load_once<decltype(sums->v)>(x + i + way * lanes);
                sums[way].v += v;
                squares[way].v += v * v;
            }
        }
        cfloat sum = (sums[0] + sums[1]).total();
        const cfloat both = (squares[0] + squares[1]).total();
        float energy = both.real() + both.imag();
        for (; i < n; ++i) {
            sum += x[i];
            energy += std::norm(x[i]);
        }
        return std::pair(sum / float(n), energy / float(n));
    });
}

} // namespace

burst_meter::burst_meter(const tone_grid& grid)
    : d_grid(grid),
      d_blocks(grid.layout.blocks()),
      d_fft(fft::forward, grid.window_len),
      d_window(grid.window_len),
      d_bins(grid.window_len),
      d_means(grid.antennas * d_blocks),
      d_shapes(grid.antennas * d_blocks),
      d_noise(grid.antennas * d_blocks),
      d_usual(grid.antennas),
      d_levels(grid.antennas),
      d_weak(d_blocks),
      d_sorted(d_blocks),
      d_free(grid.elements)
{
}

float burst_meter::keep_excess(float* values)
{
    const auto [lowest, highest] = std::minmax_element(values, values + d_blocks);
    float median = 0, limit = HUGE_VALF;
    if (*highest > (1 + least_rise) * *lowest) {
        const auto middle = d_sorted.begin() + d_blocks / 2;
        std::copy_n(values, d_blocks, d_sorted.begin());
        std::nth_element(d_sorted.begin(), middle, d_sorted.end());
        median = *middle;
        for (float& value : d_sorted)
            value = std::abs(value - median);
        std::nth_element(d_sorted.begin(), middle, d_sorted.end());
        if (median > 0)
            limit = median + std::max(deviations * *middle, least_rise * median);
    }
    const bool any = *highest > limit;
    for (int block = 0; block < d_blocks; ++block)
        values[block] = values[block] > limit ? values[block] - median : 0;
    return any ? median : 0;
}

// A peak limit takes more from the payload than from the known blocks. What all of those
// have over the payload's mean is therefore no burst.
void burst_meter::level_known_blocks(float* powers) const
{
    const slot_layout& layout = d_grid.layout;
    float payload = 0, known = HUGE_VALF;
    for (int j = 0; j < layout.payload_blocks(); ++j)
        payload += powers[layout.payload_block(j)] / float(layout.payload_blocks());
    for (int j = 0; j < layout.known_blocks(); ++j)
        known = std::min(known, powers[layout.known_block(j)]);
    // Users on one comb add up in phase there, now and then.
    for (int j = 0; layout.plan().ports() > 1 && j < layout.known_blocks(); ++j)
        if (float& power = powers[layout.known_block(j)]; power < loud * payload)
            known = power = std::min(power, payload);
    for (int j = 0; known > payload && j < layout.known_blocks(); ++j)
        powers[layout.known_block(j)] -= known - payload;
}

bool burst_meter::find(const sample_history& history, int64_t start)
{
    if (std::exchange(d_any, false))
        std::fill(d_shapes.begin(), d_shapes.end(), std::nullopt);
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        float* const powers = &d_noise[antenna * d_blocks];
        for (int block = 0; block < d_blocks; ++block)
            std::tie(d_means[antenna * d_blocks + block], powers[block]) = mean_and_power(
                history.at(d_grid.window(start, block), antenna), d_grid.window_len);
        const double mean = std::accumulate(powers, powers + d_blocks, 0.0) / d_blocks;
        level_known_blocks(powers);
        d_usual[antenna] = keep_excess(powers);
        d_levels[antenna] =
            float(std::sqrt(d_usual[antenna] > 0 ? d_usual[antenna] : mean));
        d_any |= d_usual[antenna] > 0;
    }
    return d_any;
}

// Returns the noise that is left. Cutting a share p leaks p / (1 - p) of the users'
// power, all of it into their band.
float burst_meter::cut_block(cfloat* window, float usual) const
{
    const int length = d_grid.window_len;
    float kept = 0, left = 0;
    for (int first = 0; first < length; first += run_len) {
        const int count = std::min(run_len, length - first);
        const float run = energy(window + first, count);
        if (run > loud * usual * float(count)) {
            std::fill_n(window + first, count, cfloat());
        } else {
            kept += float(count);
            left += run;
        }
    }
    const float share = 1 - kept / float(length);
    scale(window, share > most_cut ? 0 : 1 / (1 - share), window, length);
    if (share > most_cut)
        return useless * usual;
    return (float(d_grid.oversample) * usual * share +
            std::max(left / kept - usual, 0.0f)) /
           (1 - share);
}

// Each band's mean power in a bin, on the scale of the samples' power.
burst_meter::spectrum burst_meter::spectrum_of(const cfloat* window)
{
    const int length = d_grid.window_len;
    std::copy_n(window, length, d_window.begin());
    d_fft(d_window.data(), d_bins.data());
    spectrum powers{};
    for (int bin = 0; bin < length; ++bin)
        powers[bin * bands / length] += std::norm(d_bins[bin] / float(length)) * bands;
    return powers;
}

burst_meter::spectrum burst_meter::usual_spectrum(const sample_history& history,
                                                  int64_t start, int antenna)
{
    spectrum usual{};
    for (int block = d_blocks - 1, found = 0; block >= 0 && found < quiet_blocks;
         --block) {
        if (d_noise[antenna * d_blocks + block] > 0)
            continue;
        const spectrum own =
            spectrum_of(history.at(d_grid.window(start, block), antenna));
        ++found;
        for (int band = 0; band < bands; ++band)
            usual[band] += (own[band] - usual[band]) / float(found);
    }
    return usual;
}

// A narrow burst stays, unless cutting leaves still less noise.
float burst_meter::cut(sample_history& history, int64_t start, double offset)
{
    d_shift = int(std::lround(offset));
    const int middle = d_shift * bands / d_grid.window_len,
              reach = bands / 2 / d_grid.oversample;
    float power = 0;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        if (d_usual[antenna] == 0)
            continue; // none of its blocks was hit
        const spectrum usual = usual_spectrum(history, start, antenna);
        for (int block = 0, i = antenna * d_blocks; block < d_blocks; ++block, ++i) {
            if (d_noise[i] == 0)
                continue;
            power += d_noise[i] / float(d_noise.size());
            cfloat* const window = history.edit(d_grid.window(start, block), antenna);
            spectrum excess = spectrum_of(window);
            const float left = cut_block(window, d_usual[antenna]);
            int quiet = 0;
            for (int band = 0; band < bands; ++band)
                excess[band] = std::max(excess[band] - usual[band], 0.0f);
            for (int band = middle - reach; band < middle + reach; ++band)
                quiet += narrow_margin * excess[wrap(band, bands)] <
                         std::min(left, d_noise[i]);
            // The users' own data can make a small rise, and that looks narrow too.
            if (quiet < reach || d_noise[i] < d_usual[antenna]) {
                d_noise[i] = left;
                d_means[i] = mean_and_power(window, d_grid.window_len).first;
                continue;
            }
            std::copy(d_window.begin(), d_window.end(), window);
            for (float& band : excess)
                band /= d_noise[i];
            d_shapes[i] = excess;
        }
    }
    return power;
}

bool burst_meter::shape(int antenna, int block, const int* elements, int count,
                        float* out) const
{
    const std::optional<spectrum>& noted = d_shapes[antenna * d_blocks + block];
    const int length = d_grid.window_len;
    for (int i = 0; noted && i < count; ++i)
        out[i] =
            (*noted)[wrap(d_grid.bins[elements[i]] + d_shift, length) * bands / length];
    return noted.has_value();
}

void burst_meter::find_weak(const cfloat* blocks, const float* used, const float* power)
{
    int first = d_grid.elements, end = 0, count = 0;
    for (int element = 0; element < d_grid.elements; ++element) {
        d_free[element] = 1 - used[element];
        if (used[element] == 0) {
            first = std::min(first, element);
            end = element + 1;
            ++count;
        }
    }
    for (int antenna = 0; count > 0 && antenna < d_grid.antennas; ++antenna) {
        for (int block = 0; block < d_blocks; ++block) {
            const cfloat* const bins =
                blocks + size_t(block) * d_grid.stacked + antenna * d_grid.elements;
            const cfloat squares = simd::sum(
                end - first, [bins = bins + first, free = &d_free[first]](auto at) {
                    return at(bins) * (at(bins).v * at(free));
                });
            d_weak[block] = (squares.real() + squares.imag()) / float(count);
        }
        const float least = harmless * power[antenna];
        if (!(*std::max_element(d_weak.begin(), d_weak.end()) > least))
            continue;
        keep_excess(d_weak.data());
        for (int block = 0; block < d_blocks; ++block) {
            float& noise = d_noise[antenna * d_blocks + block];
            if (noise == 0 && d_weak[block] > least) {
                noise = d_weak[block];
                d_any = true;
            }
        }
    }
}

} // namespace gr::pofdma::dsp
