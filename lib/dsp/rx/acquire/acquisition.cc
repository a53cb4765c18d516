// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquisition.h"

#include "dsp/base/peak.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int hops_per_block = preamble_detector::hops_per_block;

} // namespace

acquisition::acquisition(const tone_grid& grid)
    : d_grid(grid),
      d_part_len(grid.layout.blocks() / 2 * grid.block_len),
      // The candidate may yet move, and the last prefix repeats after the last window.
      d_candidate_len((grid.layout.blocks() + 2) * grid.block_len),
      d_cleaner(grid, d_part_len * 3 / 4, d_candidate_len),
      d_whitener(grid.antennas),
      d_detector(grid),
      d_faint_detector(grid),
      d_prefix_locator(grid),
      d_offset_search(grid)
{
    if (grid.layout.plan().ports() > 1)
        d_port_search.emplace(grid);
}

void acquisition::restart(int64_t position)
{
    d_origin = position;
    d_hop = 0;
    d_clean_end = INT64_MIN;
    d_strongest = d_latest = 0;
    d_detector.restart();
    d_faint_detector.restart();
}

int64_t acquisition::window(int64_t hop) const
{
    return d_grid.window(d_origin + hop * d_grid.block_len / hops_per_block, 0);
}

int64_t acquisition::start_of(int64_t hop) const
{
    return window(hop) - d_grid.window(0, d_grid.layout.preamble_blocks() - 1);
}

// A preamble correlates weakly with itself at any shift within its length.
bool acquisition::peak_is_final() const
{
    return d_strongest > 0 &&
           d_hop - d_strongest_hop > d_grid.layout.preamble_blocks() * hops_per_block;
}

bool acquisition::window_is_clean() const
{
    return window(d_hop) + d_grid.window_len <= d_clean_end;
}

int64_t acquisition::needs() const
{
    if (peak_is_final())
        return position() - d_grid.block_len + d_candidate_len;
    return window_is_clean() ? d_clean_end
                             : window(d_hop) + d_part_len + d_cleaner.margin();
}

void acquisition::clean(const sample_history& history, int64_t from, int n,
                        bool seek_tones)
{
    d_cleaner.select(history, from, n);
    if (!d_cleaner.looks_white())
        d_cleaner.clean({}, seek_tones);
    if (d_grid.antennas == 1)
        return;
    const sample_history& samples = d_cleaner.samples();
    d_whitener.clear();
    for (int64_t i = 0; i < measured_blocks; ++i)
        d_whitener.add(
            samples.at(from + i * (n - d_grid.block_len) / (measured_blocks - 1)),
            samples.stride(), d_grid.block_len);
    if (d_whitener.solve(least_correlation))
        d_whitener(d_cleaner.edit().edit(from, 0), d_cleaner.edit().stride(), n);
}

std::optional<acquisition::slot> acquisition::step(const sample_history& history,
                                                   std::optional<double> held,
                                                   const antenna_values& oscillators)
{
    if (peak_is_final()) {
        // The latest part overlaps the slot's start.
        const bool may_have_tone = !d_cleaner.has_no_tone();
        clean(history, position() - d_grid.block_len, d_candidate_len, may_have_tone);
        d_clean_end = INT64_MIN;
        const float hops =
            peak_between(std::sqrt(d_before), std::sqrt(d_strongest), std::sqrt(d_after));
        const int64_t rough = position() + std::lround(hops * float(d_grid.block_len) /
                                                       hops_per_block),
                      start = d_prefix_locator(d_cleaner.samples(), rough);
        const int doubt =
            start == rough ? d_grid.block_len / 2 : d_grid.block_len - d_grid.window_len;
        d_strongest = 0;
        // Only offset_search finds a faint user, who is alone on its comb.
        const bool random = d_grid.layout.plan().random;
        if (d_port_search && (random || !d_faint))
            if (const auto shared = (*d_port_search)(d_cleaner.samples(), start, held))
                return slot{start, *shared, {}, doubt, may_have_tone};
        if (random)
            return {};
        const auto offset =
            d_offset_search(d_cleaner.samples(), start, held, d_faint, oscillators);
        return offset ? std::optional(slot{start, *offset,
                                           d_offset_search.antennas_apart(*offset), doubt,
                                           may_have_tone})
                      : std::nullopt;
    }
    if (!window_is_clean()) {
        clean(history, window(d_hop), d_part_len, true);
        d_clean_end = window(d_hop) + d_part_len;
    }
    const float plain = d_detector(d_cleaner.samples(), window(d_hop)),
                strength = held ? plain : std::max(plain, d_faint_detector(d_detector));
    d_faint = plain == 0 && (d_faint || d_strongest == 0);
    if (strength > d_strongest) {
        d_strongest = strength;
        d_strongest_hop = d_hop;
        d_before = d_latest;
    } else if (d_hop == d_strongest_hop + 1) {
        d_after = strength;
    }
    d_latest = strength;
    ++d_hop;
    return {};
}

} // namespace gr::pofdma::dsp
