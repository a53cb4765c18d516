// SPDX-License-Identifier: GPL-3.0-or-later
#include "width_finder.h"

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {

width_finder::width_finder(const tone_grid& grid)
    : d_grid(grid),
      d_pilots(grid.layout.groups()),
      d_changes(size_t(d_pilots) * grid.wf.fft_len()),
      d_scales(d_pilots * grid.users),
      d_correlations(d_scales.size())
{
    const size_t n = grid.wf.fft_len(), m = grid.wf.symbols_per_user();
    for (const pilot_book::page& page : grid.book.pages()) {
        // The last preamble block serves as one more pilot.
        const cfloat* const sent = &page.tones[(grid.layout.preamble_blocks() - 1) * n];
        buffer<cfloat>& expected = d_expected.emplace_back(d_changes.size());
        for (size_t first = 0; first < expected.size(); first += n)
            for (size_t tone = 0; tone < n; ++tone)
                expected[first + tone % m * grid.users + tone / m] =
                    std::conj(sent[first + n + tone]) * sent[first + tone];
    }
}

// A subcarrier's images and antennas all change alike, so they are summed.
void width_finder::measure_changes(const cfloat* blocks)
{
    const slot_layout& layout = d_grid.layout;
    const int n = d_grid.wf.fft_len(), users = d_grid.users, stacked = d_grid.stacked;
    for (int pilot = 0; pilot < d_pilots; ++pilot) {
        const int known = layout.preamble_blocks() + pilot;
        cfloat* const changes = &d_changes[size_t(pilot) * n];
        simd::each(n, [=, now = blocks + size_t(layout.known_block(known)) * stacked,
                       before = blocks + size_t(layout.known_block(known - 1)) * stacked,
                       occupied = d_grid.occupied.data()](auto at) {
            typename decltype(at)::complex sum{};
            for (int image = 0; image < stacked; image += n)
                sum = sum +
                      at(now + image) * conj(at(before + image)) * at(occupied + image);
            at.put(changes, sum);
        });
        simd::each(users, [=, variances = &d_scales[pilot * users]](auto at) {
            typename decltype(at)::real variance{};
            for (int row = 0; row < n; row += users)
                variance += norm(at(changes + row));
            at.put(variances, variance);
        });
    }
    simd::run([scales = d_scales.data(), count = d_pilots * users](auto) {
        for (int i = 0; i < count; ++i)
            scales[i] = scales[i] > 0 ? 1 / std::sqrt(scales[i]) : 0;
    });
}

void width_finder::correlate(size_t page)
{
    simd::each(d_grid.users,
               [n = d_grid.wf.fft_len(), users = d_grid.users, pilots = d_pilots,
                changes = d_changes.data(), expected = d_expected[page].data(),
                scales = d_scales.data(), out = d_correlations.data()](auto at) {
                   for (int pilot = 0; pilot < pilots; ++pilot) {
                       typename decltype(at)::complex sum{};
                       for (int row = pilot * n; row < (pilot + 1) * n; row += users)
                           sum = sum + at(changes + row) * at(expected + row);
                       at.put(out + pilot * users, sum * at(scales + pilot * users));
                   }
               });
}

float width_finder::score(allocation combs) const
{
    const int step = combs.comb(d_grid.wf, 1) - combs.first;
    const float pilots = float(d_pilots), width = float(combs.width);
    cfloat total;
    float powers = 0;
    for (int pilot = 0; pilot < d_pilots; ++pilot) {
        const cfloat* const own = &d_correlations[pilot * d_grid.users + combs.first];
        cfloat sum;
        for (int j = 0; j < combs.width; ++j)
            sum += own[j * step];
        total += sum;
        powers += std::norm(sum);
    }
    const float sigmas = (powers / width - pilots) / std::sqrt(pilots);
    return std::max(std::norm(total) / (width * pilots),
                    sigmas * threshold / power_sigmas);
}

// Takes those combs, if all are still free.
bool width_finder::claim(allocation combs)
{
    for (int j = 0; j < combs.width; ++j)
        if (d_found[combs.comb(d_grid.wf, j)].width > 0)
            return false;
    for (int j = 0; j < combs.width; ++j)
        d_found[combs.comb(d_grid.wf, j)] = combs;
    return true;
}

const partition& width_finder::operator()(const cfloat* blocks)
{
    const auto& pages = d_grid.book.pages();
    if (pages.size() == 1)
        return d_grid.combs;
    measure_changes(blocks);
    d_candidates.clear();
    for (size_t page = 0; page < pages.size(); ++page) {
        correlate(page);
        for (int comb = 0; comb < d_grid.users; ++comb) {
            const allocation combs = pages[page].combs[comb];
            if (combs.first != comb)
                continue;
            const float found =
                score(combs) * (combs == d_grid.combs[comb] ? loyalty : 1);
            if (found > threshold)
                d_candidates.push_back({combs, found});
        }
    }
    std::stable_sort(d_candidates.begin(), d_candidates.end(),
                     [](const auto& a, const auto& b) { return a.score > b.score; });
    d_found.assign(d_grid.users, {0, 0});
    for (const candidate& each : d_candidates)
        claim(each.combs);
    for (int comb = 0; comb < d_grid.users; ++comb)
        if (!claim(d_grid.combs[comb]))
            claim({comb});
    return d_found;
}

} // namespace gr::pofdma::dsp
