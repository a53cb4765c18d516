// SPDX-License-Identifier: GPL-3.0-or-later
#include "port_offset_search.h"

#include "dsp/base/simd.h"
#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"
#include "offset_search.h"

namespace gr::pofdma::dsp {

port_offset_search::port_offset_search(const tone_grid& grid)
    : d_grid(grid),
      d_fft(fft::forward, grid.window_len),
      d_finder(grid.layout),
      d_maps(grid.users),
      d_spectra(size_t(grid.layout.known_blocks()) * grid.stacked),
      d_ramp(grid.window_len),
      d_window(grid.window_len),
      d_blocks(size_t(grid.layout.blocks()) * grid.stacked),
      d_powers(grid.window_len)
{
}

// Returns the offset's fraction, of which it frees the known blocks' spectra.
double port_offset_search::transform(const sample_history& history, int64_t start)
{
    const slot_layout& layout = d_grid.layout;
    const int n = d_grid.window_len, prefix = d_grid.block_len - n,
              length = layout.blocks() * d_grid.block_len;
    cfloat dc[max_antennas], turn;
    float units[max_antennas];
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        float power = 0;
        cfloat repeated;
        // Only a block at a time is contiguous in the history.
        for (int first = 0; first < length; first += d_grid.block_len) {
            const cfloat* const block = history.at(start + first, antenna);
            power += energy(block, d_grid.block_len) / float(length);
            dc[antenna] += total(block, d_grid.block_len) / float(length);
            repeated += correlate(block + n, block, prefix);
        }
        units[antenna] = std::isnormal(power) ? 1 / std::sqrt(power) : 0;
        turn += (repeated - std::norm(dc[antenna]) * float(prefix * layout.blocks())) *
                units[antenna] * units[antenna];
    }
    phase_ramp(0, -double(turns(turn)) / n, d_ramp.data(), n);
    for (int j = 0, row = 0; j < layout.known_blocks(); ++j)
        for (int antenna = 0; antenna < d_grid.antennas; ++antenna, ++row) {
            simd::each(
                n, [in = history.at(d_grid.window(start, layout.known_block(j)), antenna),
                    mean = dc[antenna], unit = units[antenna] / std::sqrt(float(n)),
                    ramp = d_ramp.data(), out = d_window.data()](auto at) {
                    at.put(out, (at(in) - mean) * at(ramp) * unit);
                });
            d_fft(d_window.data(), &d_spectra[size_t(row) * n]);
        }
    column_powers(d_spectra.data(), layout.known_blocks() * d_grid.antennas, n, nullptr,
                  d_powers.data());
    return turns(turn);
}

port_offset_search::score port_offset_search::judge(double fraction, int whole)
{
    const partition& named = d_grid.book.pages()[0].combs;
    const int n = d_grid.window_len;
    std::vector<std::pair<float, int>> powers(d_grid.users, {0, 0});
    for (int element = 0; element < n; ++element) {
        const int first = named[element % d_grid.users].first;
        powers[first] = {powers[first].first +
                             d_powers[wrap(d_grid.bins[element] + whole, n)] *
                                 d_grid.occupied[element],
                         first};
    }
    const auto end = powers.begin() + std::min(combs_tried, d_grid.users);
    std::partial_sort(powers.begin(), end, powers.end(), std::greater());
    score sum;
    for (auto each = powers.begin(); each != end && each->first > powers[0].first / 4;
         ++each) {
        auto& map = d_maps[each->second];
        d_comb.map =
            map ? map : map = std::make_shared<branch_map>(d_grid, named[each->second]);
        for (const int element : map->elements) {
            const int bin = element - element % n + wrap(d_grid.bins[element] + whole, n);
            for (int j = 0; j < d_grid.layout.known_blocks(); ++j)
                d_blocks[size_t(d_grid.layout.known_block(j)) * d_grid.stacked +
                         element] = d_spectra[size_t(j) * d_grid.stacked + bin];
        }
        d_comb.offset = fraction + whole;
        d_comb.load(d_grid, d_blocks.data(), false);
        d_finder.estimator().start(d_comb);
        d_finder.estimator().measure(d_comb);
        if (const port_correlator::match found = d_finder.search(d_comb);
            found.clarity > 1) {
            sum.clarity += found.clarity - 1;
            sum.energy += found.share * each->first;
            sum.error +=
                found.share * each->first * found.turn / d_grid.turns_per_subcarrier();
        }
    }
    sum.error = sum.energy > 0 ? sum.error / sum.energy : 0;
    return sum;
}

std::optional<double> port_offset_search::operator()(const sample_history& history,
                                                     int64_t start,
                                                     std::optional<double> held)
{
    const double fraction = transform(history, start);
    std::optional<double> best;
    float highest = 0;
    const auto consider = [&](int whole) {
        const score found = judge(fraction, whole);
        if (found.clarity > needed && found.energy > highest) {
            highest = found.energy;
            best = fraction + whole + found.error;
        }
        return found.clarity;
    };
    if (held && consider(int(std::lround(*held - fraction))) > certain)
        return best;
    for (int reach = offset_search::reach(d_grid), whole = -reach; whole <= reach;
         ++whole)
        consider(whole);
    return best;
}

} // namespace gr::pofdma::dsp
