// SPDX-License-Identifier: GPL-3.0-or-later
#include "comb_resolver.h"

#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

comb_resolver::comb_resolver(const tone_grid& grid, int steps)
    : d_grid(grid),
      d_steps(steps),
      d_size(grid.window_len * steps),
      d_spectra(size_t(grid.antennas * grid.layout.known_blocks()) * d_size),
      d_taps(grid),
      d_search(grid)
{
}

int comb_resolver::keep_antennas_like(std::optional<int> antenna,
                                      const antenna_values& oscillators)
{
    if (d_grid.antennas == 1)
        return 0;
    const int pairs = d_grid.layout.preamble_blocks() - 1;
    cfloat sums[max_antennas] = {};
    float variances[max_antennas] = {}; // of their angles
    for (int a = 0; a < d_grid.antennas; ++a) {
        float all = 0;
        for (int j = 1; j <= pairs; ++j) {
            sums[a] += correlate(spectrum(a, j), spectrum(a, j - 1), d_size) *
                       (slot_layout::cover(j) * slot_layout::cover(j - 1));
            all += energy(spectrum(a, j), d_size);
        }
        sums[a] = std::isnormal(all) ? sums[a] / all : 0;
        variances[a] = 1 / (2 * std::norm(sums[a]) * float(pairs * d_grid.window_len));
    }
    const int kept = antenna.value_or(
        int(std::min_element(variances, variances + d_grid.antennas) - variances));
    for (int a = 0; a < d_grid.antennas; ++a) {
        const float apart = std::abs(turns(sums[a] * std::conj(sums[kept])));
        if (oscillators[a] != oscillators[kept] ||
            (apart > other_turn &&
             2 * pi * apart > other_sigmas * std::sqrt(variances[a] + variances[kept])))
            std::fill_n(spectrum(a, 0), size_t(d_grid.layout.known_blocks()) * d_size,
                        cfloat());
    }
    return kept;
}

bool comb_resolver::transform(const cfloat* known, int user, int offset)
{
    const int ahead = wrap(offset, d_size);
    const auto gain = [&](int j, int antenna, int element) {
        const int step = d_grid.bins[element] * d_steps + ahead;
        return spectrum(antenna, j)[step < d_size ? step : step - d_size] *
               std::conj(known[size_t(j) * d_grid.elements + element]);
    };
    return d_taps.transform(user, 0, gain);
}

doppler_match comb_resolver::match(const cfloat* known, int user, int offset)
{
    return transform(known, user, offset) && d_taps.choose() ? d_search(d_taps)
                                                             : doppler_match();
}

float comb_resolver::smoothness(const cfloat* known, int offset)
{
    float sum = 0;
    for (const witness& each : d_witnesses) {
        if (!transform(known, each.user, offset) || !d_taps.choose(each.taps))
            continue;
        sum += std::max(d_search.smoothness(d_taps, each.snr), 0.0f);
        d_taps.choose(each.taps);
        sum += likelihood_share * std::max(d_search(d_taps).likelihood, 0.0f);
    }
    return sum;
}

comb_resolver::verdict comb_resolver::operator()(const cfloat* known, int offset,
                                                 int limit, std::optional<int> held)
{
    const int spacing = d_steps * d_grid.spacing();
    const int miss = held ? int(std::remainder(*held - offset, spacing)) : spacing;
    const bool holds =
        held && std::abs(miss) <= 1 && std::abs(*held - offset) <= reach * spacing;
    if (holds)
        offset = *held - miss;

    verdict best{offset};
    d_witnesses.clear();
    for (int user = 0; user < d_grid.users; ++user)
        if (const doppler_match found = match(known, user, offset); found.evidence > 0) {
            best.evidence += found.evidence;
            if (found.evidence > certain &&
                found.shift * d_grid.layout.group_blocks() < slow)
                return best;
            d_witnesses.push_back({found.likelihood, std::min(d_taps.snr(), most_snr),
                                   user, d_taps.taps()});
        }
    std::sort(
        d_witnesses.begin(), d_witnesses.end(),
        [](const witness& a, const witness& b) { return a.likelihood > b.likelihood; });
    d_witnesses.resize(std::min(d_witnesses.size(), witnesses));

    while (!d_witnesses.empty() &&
           d_witnesses.back().likelihood < least_share * d_witnesses[0].likelihood)
        d_witnesses.pop_back();
    float most = smoothness(known, offset) + (holds ? lead_over_held : lead);
    for (int tried = offset - reach * spacing; tried <= offset + reach * spacing;
         tried += spacing) {
        if (tried == offset || std::abs(tried) > limit)
            continue;
        if (const float sum = smoothness(known, tried); sum > most) {
            most = sum;
            best.offset = tried;
        }
    }
    return best;
}

} // namespace gr::pofdma::dsp
