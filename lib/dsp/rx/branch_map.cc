// SPDX-License-Identifier: GPL-3.0-or-later
#include "branch_map.h"

#include "dsp/waveform/gmsk.h"

#include <numeric>

namespace gr::pofdma::dsp {

branch_map::branch_map(const tone_grid& grid, allocation combs)
    : combs(combs),
      antennas(grid.antennas),
      subcarriers(combs.subcarriers(grid.wf)),
      carrier(grid.layout.blocks(), 1),
      pilots(grid.layout.known_tones(combs))
{
    std::vector<int> tones = combs.tones(grid.wf);
    if (grid.layout.gmsk()) {
        const gmsk_carrier own(grid.wf, combs);
        std::rotate(tones.begin(), tones.begin() + own.subcarrier(0), tones.end());
        for (size_t block = 0; block < carrier.size(); ++block)
            carrier[block] = own.turn(int(block));
        const buffer<float>& levels = gmsk_pilot::of_length(subcarriers).levels;
        for (size_t i = 0; i < pilots.size(); ++i)
            pilots[i] *= levels[i % subcarriers];
    }
    lay_out(grid, tones, false);
}

branch_map::branch_map(const tone_grid& grid, int comb)
    : combs(grid.combs[comb]),
      antennas(grid.antennas),
      subcarriers(grid.wf.symbols_per_user()),
      carrier(grid.layout.blocks(), 1)
{
    const buffer<cfloat>& known = grid.book.find(combs).tones;
    for (size_t first = comb * subcarriers; first < known.size();
         first += grid.wf.fft_len())
        pilots.insert(pilots.end(), &known[first], &known[first] + subcarriers);
    std::vector<int> tones(subcarriers);
    std::iota(tones.begin(), tones.end(), comb * subcarriers);
    lay_out(grid, tones, true);
}

branch_map branch_map::repeated(int times) const
{
    branch_map more = *this;
    more.antennas *= times;
    for (int copy = 1; copy < times; ++copy) {
        more.bins.insert(more.bins.end(), bins.begin(), bins.end());
        more.frequency.insert(more.frequency.end(), frequency.begin(), frequency.end());
        for (const int place : by_frequency)
            more.by_frequency.push_back(place + copy * size());
    }
    return more;
}

// `tones` are in the demapper's order.
void branch_map::lay_out(const tone_grid& grid, const std::vector<int>& tones,
                         bool with_levels)
{
    const int m = grid.wf.symbols_per_user();
    const auto remoteness = [&](int element) {
        return grid.occupied[element] ? std::abs(grid.frequency[element]) : HUGE_VALF;
    };
    std::vector<std::vector<int>> of_tone;
    for (const int tone : tones) {
        std::vector<int>& own = of_tone.emplace_back();
        int passed = 0;
        for (int row = tone % m; row < grid.rows; row += m)
            passed += grid.occupied[own.emplace_back(row * grid.users + tone / m)] > 0;
        std::stable_sort(own.begin(), own.end(),
                         [&](int a, int b) { return remoteness(a) < remoteness(b); });
        images = std::max(images, passed);
    }
    for (int i = 0; i < size(); ++i) {
        const int branch = i / subcarriers,
                  element = branch / images * grid.elements +
                            of_tone[i % subcarriers][branch % images];
        elements.push_back(element);
        bins.push_back(grid.signed_bin(element));
        frequency.push_back(grid.frequency[element]);
        alignment.push_back(grid.alignment[element] * grid.occupied[element]);
        if (grid.occupied[element])
            by_frequency.push_back(i);
    }
    const auto rank = [&](int i) {
        return std::pair(elements[i] / grid.elements, bins[i]);
    };
    std::sort(by_frequency.begin(), by_frequency.end(),
              [&](int a, int b) { return rank(a) < rank(b); });
    std::vector<double> pulse(by_frequency.size() / antennas);
    for (size_t i = 0; i < pulse.size(); ++i)
        pulse[i] = grid.pulse(elements[by_frequency[i]], combs, with_levels);
    basis = frequency_basis(pulse);
}

} // namespace gr::pofdma::dsp
