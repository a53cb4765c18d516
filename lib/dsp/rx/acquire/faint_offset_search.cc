// SPDX-License-Identifier: GPL-3.0-or-later
#include "faint_offset_search.h"

#include "dsp/base/peak.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"
#include "dsp/rx/track/faint_tracker.h"

#include <numeric>

namespace gr::pofdma::dsp {

faint_offset_search::faint_offset_search(const tone_grid& grid, int steps, int reach)
    : d_grid(grid),
      d_steps(steps / padding),
      d_side(reach / d_steps),
      d_fft(fft::forward, grid.window_len * padding),
      d_padded(grid.window_len * padding),
      d_spectrum(d_padded.size()),
      d_powers(2 * d_padded.size()),
      d_sums(2 * d_side + 1)
{
}

// Each window counts the same, however loud it is. Their mean is taken out.
void faint_offset_search::measure_powers(const sample_history& history, int64_t start)
{
    const int length = d_grid.window_len, size = int(d_padded.size()),
              blocks = d_grid.layout.blocks();
    float* const powers = d_powers.data();
    std::fill_n(powers, size, 0.0f);
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        const auto window = [&](int block) {
            return history.at(d_grid.window(start, block), antenna);
        };
        cfloat dc;
        for (int block = 0; block < blocks; ++block)
            dc += total(window(block), length) / float(length * blocks);
        for (int block = 0; block < blocks; ++block) {
            simd::each(length, [dc, in = window(block), out = d_padded.data()](auto at) {
                at.put(out, at(in) - dc);
            });
            const float power = energy(d_padded.data(), length);
            if (!std::isnormal(power))
                continue;
            d_fft(d_padded.data(), d_spectrum.data());
            simd::each(size, [=, factor = 1 / std::sqrt(power),
                              spectrum = d_spectrum.data()](auto at) {
                at.put(powers, at(powers) + norm(at(spectrum) * factor));
            });
        }
    }
    const float mean = std::reduce(powers, powers + size) / float(size);
    for (int i = 0; i < size; ++i)
        powers[size + i] = powers[i] -= mean;
}

void faint_offset_search::add_candidates(int user)
{
    const int count = int(d_sums.size());
    float* const sums = d_sums.data();
    std::fill_n(sums, count, 0.0f);
    for (int element = user; element < d_grid.elements; element += d_grid.users) {
        if (!d_grid.occupied[element])
            continue;
        const float weight = float(std::pow(d_grid.pulse(element), 2));
        const float* const powers = &d_powers[wrap(
            d_grid.bins[element] * padding - d_side, int(d_padded.size()))];
        for (int i = 0; i < count; ++i)
            sums[i] += weight * powers[i];
    }
    // A comb has a sharp peak at its offset, and a band has none.
    for (int i = 1; i + 1 < count; ++i)
        if (!d_grid.wf.periodic() || (sums[i] > sums[i - 1] && sums[i] >= sums[i + 1])) {
            const float place =
                float(i - d_side) + peak_between(sums[i - 1], sums[i], sums[i + 1]);
            d_candidates.push_back(
                {sums[i], user, int(std::lround(place * float(d_steps)))});
        }
}

std::optional<int> faint_offset_search::operator()(const sample_history& history,
                                                   int64_t start, const cfloat* known,
                                                   comb_resolver& resolver, float needed)
{
    measure_powers(history, start);
    d_candidates.clear();
    for (int user = 0; user < d_grid.users; ++user)
        add_candidates(user);
    const auto last =
        d_candidates.begin() +
        std::min(ptrdiff_t(spare * 2 * d_side / padding), ptrdiff_t(d_candidates.size()));
    std::nth_element(
        d_candidates.begin(), last, d_candidates.end(),
        [](const candidate& a, const candidate& b) { return a.power > b.power; });

    std::optional<int> best;
    float most = 0;
    for (auto tried = d_candidates.begin(); tried != last; ++tried) {
        const doppler_match found = resolver.match(known, tried->user, tried->offset);
        if (faint_tracker::evidence_of(found) > needed && found.likelihood > most) {
            most = found.likelihood;
            best = tried->offset;
        }
    }
    return best;
}

} // namespace gr::pofdma::dsp
