// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner.h"

#include "dsp/base/vector_math.h"

#include <utility>

namespace gr::pofdma::dsp {

cleaner::cleaner(const tone_grid& grid, int shortest, int longest)
    : d_grid(grid), d_shortest(shortest), d_longest(longest), d_filter(grid)
{
}

void cleaner::select(const sample_history& raw, int64_t from, int n)
{
    d_raw = &raw;
    d_from = from;
    d_len = n;
    d_copied = d_no_tone = false;
    d_removed = 0;
}

bool cleaner::looks_white()
{
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        if (!d_filter.looks_white(*d_raw, antenna, d_from, d_len))
            return false;
    return true;
}

sample_history& cleaner::edit()
{
    if (!d_copy)
        d_copy.emplace(d_longest + 2 * margin(), 0, d_grid.antennas);
    if (!std::exchange(d_copied, true))
        d_copy->copy(*d_raw, d_from - margin(), d_len + 2 * margin());
    return *d_copy;
}

bool cleaner::clean(std::optional<double> offset, bool seek_tones,
                    const antenna_values& own)
{
    if (seek_tones && !d_tones)
        d_tones.emplace(d_grid, d_shortest);
    // Tones and neighbours end where the stream does.
    const int64_t first = std::max<int64_t>(d_from - margin(), 0);
    const int n = int(std::min(d_from + d_len + margin(), d_raw->end()) - first);
    if (n <= 0)
        return false;
    bool found = false;
    d_no_tone = true;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        cfloat* const samples = edit().edit(first, antenna);
        const float before = energy(samples, n);
        const bool tones = seek_tones && (*d_tones)(samples, n),
                   bands = d_filter.design(samples, n,
                                           offset ? *offset + own[antenna] : offset);
        d_no_tone = d_no_tone && !tones;
        if (bands)
            d_filter(samples, n);
        if (tones || bands) {
            found = true;
            d_removed += std::max(before - energy(samples, n), 0.0f) / float(n) /
                         float(d_grid.antennas);
        }
    }
    return found;
}

} // namespace gr::pofdma::dsp
