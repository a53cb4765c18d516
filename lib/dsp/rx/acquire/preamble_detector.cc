// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble_detector.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"
#include "dsp/rx/track/joined_sums.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

/// The weighted sum of `count` chosen rows of a matrix.
void sum_rows(const float* matrix, int width, const int* rows, const float* weights,
              int count, float* out)
{
    simd::run([=](auto bytes) {
        int first = 0;
        const auto strips = [&](auto lanes, auto ways) {
            using floats = simd::vec<float, decltype(lanes)::value>;
            constexpr int parts = decltype(ways)::value;
            for (; first + parts * lanes <= width; first += parts * lanes) {
                floats sums[parts] = {};
                for (int j = 0; j < count; ++j) {
                    const float* const row = matrix + size_t(rows[j]) * width + first;
#pragma GCC unroll 8
                    for (int way = 0; way < parts; ++way)
                        sums[way] += simd::load<floats>(row + way * lanes) * weights[j];
                }
#pragma GCC unroll 8
                for (int way = 0; way < parts; ++way)
                    simd::store(out + first + way * lanes, sums[way]);
            }
        };
        // Several registers at once, so that no addition waits for the last.
        constexpr simd::width<bytes / sizeof(float)> lanes;
        constexpr simd::width<1> one;
        strips(lanes, simd::width<8>());
        strips(lanes, simd::width<2>());
        strips(lanes, one);
        strips(simd::width<4>(), one);
        strips(one, one);
    });
}

} // namespace

preamble_detector::preamble_detector(const tone_grid& grid)
    : d_antennas(grid.antennas),
      d_rows(d_antennas + (d_antennas > 1)),
      d_bins(grid.window_len),
      d_groups(grid.wf.periodic() ? grid.users : grid.users * grid.oversample),
      d_depth((grid.layout.preamble_blocks() - 1) * hops_per_block),
      d_fft(fft::forward, d_bins),
      d_dc(d_antennas),
      d_spectra(d_antennas * (d_bins + spare_bins)),
      d_grouped(grid.stacked),
      d_earlier(size_t(hops_per_block) * grid.stacked),
      d_products(d_depth * d_rows * d_groups),
      d_powers(d_products.size()),
      // judge() reads one beyond a row.
      d_sums(d_rows * d_groups + 1),
      d_variances(d_sums.size())
{
    const int members = d_bins / d_groups;
    // The bins of combs are in that order already.
    for (int i = 0; i < d_bins && !grid.wf.periodic(); ++i)
        d_grouped_bins.push_back(i % d_groups * members + i / d_groups);

    for (int block = 1; block < grid.layout.preamble_blocks(); ++block)
        d_changes.push_back(slot_layout::cover(block) * slot_layout::cover(block - 1));
    // With a sum of exactly zero, no steady tone correlates.
    const float mean =
        std::reduce(d_changes.begin(), d_changes.end()) / float(d_changes.size());
    for (float& change : d_changes)
        change -= mean;
}

void preamble_detector::transform(const cfloat* window, int antenna)
{
    cfloat *const bins = const_cast<cfloat*>(spectrum(antenna)), &dc = d_dc[antenna];
    d_fft(window, bins);
    const cfloat at_dc = bins[0];
    dc = d_hop == 0 ? at_dc : dc;
    const cfloat without_dc = at_dc - dc;
    dc += without_dc / float(std::min(d_hop + 1, dc_hops));

    // Equal energy in every window keeps fourth powers in range, and blunts impulses.
    const float power = energy(window, d_bins),
                factor = power > 0 ? 1 / std::sqrt(power) : 0;
    scale(bins, factor, bins, d_bins);
    bins[d_bins] = bins[0] = without_dc * factor;
    if (!d_grouped_bins.empty())
        gather(bins, d_grouped_bins.data(), 1, &d_grouped[antenna * d_bins], d_bins);
}

float preamble_detector::correlate_changes()
{
    const int groups = d_rows * d_groups, depth = d_depth, count = int(d_changes.size());
    const int oldest = int((d_hop + hops_per_block) % depth);
    cfloat* const sums = d_sums.data();
    float* const variances = d_variances.data();
    int hops[slot_layout::max_preamble];
    float squares[slot_layout::max_preamble];
    for (int j = 0, hop = oldest; j < count; ++j) {
        hops[j] = hop;
        squares[j] = d_changes[j] * d_changes[j];
        hop += hops_per_block - (hop + hops_per_block < depth ? 0 : depth);
    }
    sum_rows(reinterpret_cast<const float*>(d_products.data()), 2 * groups, hops,
             d_changes.data(), count, reinterpret_cast<float*>(sums));
    sum_rows(d_powers.data(), groups, hops, squares, count, variances);

    float strength = 0;
    for (int first = 0; first < groups; first += d_groups)
        strength += judge(sums + first, variances + first);
    return strength;
}

float preamble_detector::judge(const cfloat* sums, const float* variances) const
{
    const int groups = d_groups;
    cfloat band, spread, above;
    simd::run([&](auto bytes) {
        simd::each(bytes, groups, [&](auto at) {
            const auto variance = at(variances);
            constexpr decltype(variance) zero{};
            const auto alone = norm(at(sums)) - group_floor * variance,
                       pair = norm(at(sums) + at(sums + 1)) -
                              group_floor * (variance + at(variances + 1));
            band += at(sums).total();
            spread += join(variance, variance * variance).total();
            above += join(alone > 0 ? alone : zero, pair > 0 ? pair : zero).total();
        });
    });
    const float band_variance = spread.real(), squares = spread.imag();
    float excess = 0, strength = 0;
    // Mostly none is above the floor. That leaves the last, whose neighbour is the first.
    for (int group = above == cfloat() ? groups - 1 : 0; group < groups; ++group) {
        // An offset splits a user between two neighbouring groups. But two users there
        // may turn against each other, as GMSK's carriers do under a long prefix.
        const int next = group + 1 < groups ? group + 1 : 0;
        const float pair = std::norm(sums[group] + sums[next]),
                    alone = std::norm(sums[group]);
        const bool split = groups > 1 && pair > alone;
        const float squared = split ? pair : alone,
                    variance = variances[group] + (split ? variances[next] : 0);
        if (squared > group_floor * variance && variance > 0) {
            excess += squared / variance - group_floor;
            strength += squared;
        }
    }
    // A few strong users leak into their neighbours' groups, which then are not
    // independent.
    const bool all = squares > 0 && std::norm(band) * band_variance >
                                        band_threshold * squares * float(groups);
    return (excess > threshold ? strength : 0) + (all ? std::norm(band) : 0);
}

// The antennas hear the same data, so the variance of their sum is measured too.
void preamble_detector::multiply_by_earlier()
{
    const bool in_order = d_grouped_bins.empty();
    const int groups = d_groups, bins = d_bins, antennas = d_antennas,
              first = int(d_hop % d_depth) * d_rows * groups;
    simd::each(groups,
               [=, now = in_order ? d_spectra.data() : d_grouped.data(),
                stride = bins + in_order * spare_bins,
                earlier = &d_earlier[d_hop % hops_per_block * antennas * bins],
                products = &d_products[first], powers = &d_powers[first]](auto at) {
                   using complex = typename decltype(at)::complex;
                   const auto product = [=](int antenna, int member) {
                       return at(now + antenna * stride + member) *
                              conj(at(earlier + antenna * bins + member));
                   };
                   const auto sum_row = [=](int row, auto term) {
                       complex sum{}, squares{};
                       for (int member = 0; member < bins; member += groups) {
                           const complex value = term(member);
                           sum = sum + value;
                           squares.v += value.v * value.v;
                       }
                       at.put(products + row * groups, sum);
                       at.put(powers + row * groups, squares.v + squares.swapped());
                   };
                   if (antennas > 1)
                       sum_row(antennas, [=](int member) {
                           complex sum{};
                           for (int antenna = 0; antenna < antennas; ++antenna)
                               sum = sum + product(antenna, member);
                           return sum;
                       });
                   for (int antenna = 0; antenna < antennas; ++antenna)
                       sum_row(antenna, [=](int member) {
                           const complex value = product(antenna, member);
                           at.put(earlier + antenna * bins + member,
                                  at(now + antenna * stride + member));
                           return value;
                       });
               });
}

float preamble_detector::operator()(const sample_history& history, int64_t window)
{
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        transform(history.at(window, antenna), antenna);
    multiply_by_earlier();
    const float strength = d_hop >= d_depth ? correlate_changes() : 0;
    ++d_hop;
    return strength;
}

} // namespace gr::pofdma::dsp
