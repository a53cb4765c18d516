// SPDX-License-Identifier: GPL-3.0-or-later
#include "port_offset_search.h"

#include "dsp/base/vector_math.h"
#include "offset_search.h"

namespace gr::pofdma::dsp {

port_offset_search::port_offset_search(const tone_grid& grid)
    : d_grid(grid),
      d_separator(grid),
      d_finder(grid.layout),
      d_maps(grid.users),
      d_blocks(size_t(grid.layout.blocks()) * grid.stacked)
{
}

// It also sets each antenna's level and DC.
double port_offset_search::preamble_turn(const sample_history& history, int64_t start)
{
    const int n = d_grid.window_len, blocks = d_grid.layout.preamble_blocks();
    cfloat turn;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        const auto window = [&](int block) {
            return history.at(d_grid.window(start, block), antenna);
        };
        cfloat dc, sum;
        float power = 0;
        for (int block = 0; block < d_grid.layout.blocks(); ++block)
            dc += total(window(block), n) / float(n * d_grid.layout.blocks());
        for (int block = 1; block < blocks; ++block) {
            power += energy(window(block), n) / float(n * (blocks - 1));
            sum += (correlate(window(block), window(block - 1), n) -
                    std::norm(dc) * float(n)) *
                   (slot_layout::cover(block) * slot_layout::cover(block - 1));
        }
        turn += std::isnormal(power) ? sum / power : 0;
        d_separator.set_input(antenna, dc, std::isnormal(power) ? std::sqrt(power) : 0);
    }
    return turns(turn);
}

float port_offset_search::score(const sample_history& history, int64_t start,
                                double offset)
{
    std::vector<std::pair<float, int>> powers(d_grid.users);
    d_separator.tune(offset);
    for (int j = 0; j < d_grid.layout.known_blocks(); ++j) {
        const int block = d_grid.layout.known_block(j);
        cfloat* const stack = &d_blocks[size_t(block) * d_grid.stacked];
        for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
            d_separator(history.at(d_grid.window(start, block), antenna),
                        stack + antenna * d_grid.elements, antenna);
        for (int first = 0; first < d_grid.stacked; first += d_grid.users)
            for (int comb = 0; comb < d_grid.users; ++comb)
                powers[comb] = {powers[comb].first + std::norm(stack[first + comb]) *
                                                         d_grid.occupied[first + comb],
                                comb};
    }
    const auto end = powers.begin() + std::min(combs_tried, d_grid.users);
    std::partial_sort(powers.begin(), end, powers.end(), std::greater());
    float sum = 0;
    // What a wrong offset leaves of a burst on its own comb is weak, but may be clear.
    for (auto each = powers.begin(); each != end && each->first > powers[0].first / 4;
         ++each) {
        auto& map = d_maps[each->second];
        d_comb.map = map ? map
                         : map = std::make_shared<branch_map>(
                               d_grid, d_grid.book.pages()[0].combs[each->second]);
        d_comb.offset = offset;
        d_comb.load(d_grid, d_blocks.data(), false);
        d_finder.estimator().start(d_comb);
        d_finder.estimator().measure(d_comb);
        sum += std::max(d_finder.search(d_comb).clarity - 1, 0.0f);
    }
    return sum;
}

bool port_offset_search::confirms(const sample_history& history, int64_t start,
                                  double offset)
{
    preamble_turn(history, start);
    return score(history, start, offset) > needed;
}

std::optional<double> port_offset_search::operator()(const sample_history& history,
                                                     int64_t start,
                                                     std::optional<double> near)
{
    const double apart = 1 / d_grid.turns_per_subcarrier(),
                 likely = near.value_or(d_latest),
                 nearest = likely +
                           std::remainder(preamble_turn(history, start) * apart - likely,
                                          apart),
                 reach = offset_search::reach(d_grid);
    std::optional<double> best;
    float highest = needed;
    for (int i = 0; i <= 2 * (reach + std::abs(nearest)) / apart && highest < certain;
         ++i) {
        const double offset = nearest + (i % 2 ? i / 2 + 1 : -i / 2) * apart;
        if (std::abs(offset) > reach)
            continue;
        if (const float found = score(history, start, offset); found > highest) {
            highest = found;
            best = offset;
        }
    }
    d_latest = best.value_or(d_latest);
    return best;
}

} // namespace gr::pofdma::dsp
