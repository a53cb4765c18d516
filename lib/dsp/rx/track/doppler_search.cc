// SPDX-License-Identifier: GPL-3.0-or-later
#include "doppler_search.h"

#include "dsp/base/peak.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int shift_count = int(std::size(doppler_search::shifts)), lowest_level = -2;

/// A log-likelihood's first term where the noise power is unknown (a generalised ratio).
float gained(float explained, tap_finder::sums all)
{
    return all.energy > 0
               ? -all.count * std::log(std::max(1 - explained / all.energy, 1e-5f))
               : 0;
}

int level_of(float snr)
{
    return std::clamp(int(std::lround(std::log(snr + 1e-3) / std::log(3))) - lowest_level,
                      0, doppler_search::snr_levels - 1);
}

} // namespace

doppler_search::doppler_search(const tone_grid& grid)
    : d_layout(grid.layout),
      d_known(d_layout.known_blocks()),
      d_size(4 << std::ilogb(d_layout.blocks() - 1)),
      d_fft(fft::forward, d_size),
      d_models(shift_count * snr_levels * 2),
      d_products(d_known * d_known),
      d_lags(d_size),
      d_spectrum(d_size),
      d_rotation(d_layout.groups()),
      d_powers(d_layout.groups())
{
    for (int j = 0; j < d_known; ++j)
        d_times.push_back(d_layout.known_block(j));
}

const doppler_likelihood& doppler_search::model(int shift, int level, bool pilots_only)
{
    auto& made = d_models[(shift * snr_levels + level) * 2 + pilots_only];
    if (!made)
        made.emplace(d_layout, pilots_only ? d_layout.preamble_blocks() : 0,
                     shifts[shift] / d_layout.group_blocks(),
                     std::pow(3, level + lowest_level));
    return *made;
}

void doppler_search::multiply_pairs(const cfloat* series, int count)
{
    simd::run([=, known = d_known, products = d_products.data()](auto bytes) {
        for (int j = 0; j < known; ++j)
            simd::each(bytes, known - j, [=](auto at) {
                typename decltype(at)::complex sum{};
                for (int first = j; first < count * known; first += known)
                    sum = sum + at(series + first) * std::conj(series[first]);
                at.put(products + j * known + j, sum);
            });
    });
}

// `per_explained` is what a unit of explained energy adds to the log-likelihood.
doppler_search::peak doppler_search::strongest(const doppler_likelihood& tried,
                                               double shift,
                                               std::optional<double> expected_turn,
                                               float per_explained)
{
    std::fill(d_lags.begin(), d_lags.end(), cfloat());
    for (int j = 0; j < d_known; ++j)
        for (int later = j, i = j * d_known + j; later < d_known; ++later, ++i)
            d_lags[d_times[later] - d_times[j]] += d_products[i] * tried.form[i];
    d_lags[0] /= 2;
    d_fft(d_lags.data(), d_spectrum.data());

    const auto explained = [this](int bin) {
        return 2 * d_spectrum[bin & (d_size - 1)].real();
    };
    const auto highest = [&](int first, int last, float choices) {
        int best = first;
        float most = explained(first);
        for (int bin = first + 1; bin <= last; ++bin)
            if (explained(bin) > most)
                most = explained(best = bin);
        const double place =
            best + peak_between(explained(best - 1), most, explained(best + 1));
        return peak{place / d_size, most, std::log(choices)};
    };
    const float cells = float(1 / (2 * shift + 1.0 / d_layout.blocks()));
    if (!expected_turn)
        return highest(0, d_size - 1, cells);
    const double middle = std::remainder(*expected_turn, 1.0) * d_size,
                 side = reach(shift) * d_size;
    const peak near = highest(int(std::floor(middle - side)),
                              int(std::ceil(middle + side)), choices_near),
               anywhere = highest(0, d_size - 1, choices_near * cells);
    return (anywhere.explained - near.explained) * per_explained >
                   anywhere.choices - near.choices
               ? anywhere
               : near;
}

void doppler_search::limit_pilots(tap_finder& found)
{
    const int pilots = d_layout.groups(), antennas = found.antennas();
    for (int tap = 0; tap < found.taps(); ++tap) {
        cfloat* const values =
            found.series() + tap * antennas * d_known + d_layout.preamble_blocks();
        std::fill(d_powers.begin(), d_powers.end(), 0.0f);
        for (int antenna = 0; antenna < antennas; ++antenna)
            for (int pilot = 0; pilot < pilots; ++pilot)
                d_powers[pilot] += std::norm(values[antenna * d_known + pilot]);
        d_sorted = d_powers;
        const auto median = d_sorted.begin() + (pilots - 1) / 2;
        std::nth_element(d_sorted.begin(), median, d_sorted.end());
        for (int pilot = 0; pilot < pilots; ++pilot)
            for (int antenna = 0;
                 antenna < antennas && d_powers[pilot] > most_power * *median; ++antenna)
                values[antenna * d_known + pilot] *=
                    std::sqrt(most_power * *median / d_powers[pilot]);
    }
}

float doppler_search::explain_pilots(tap_finder& found, const doppler_likelihood& chosen,
                                     double turn)
{
    const int pilots = d_layout.groups();
    limit_pilots(found);
    phase_ramp(0, -turn * d_layout.group_blocks(), d_rotation.data(), pilots);
    float explained = 0;
    for (int i = 0; i < found.taps() * found.antennas(); ++i) {
        cfloat* const values = found.series() + i * d_known + d_layout.preamble_blocks();
        multiply(values, d_rotation.data(), values, pilots);
        for (int j = 0; j < pilots; ++j) {
            const float* const form = &chosen.form[j * pilots];
            cfloat sum = values[j] * (form[j] / 2);
            for (int earlier = 0; earlier < j; ++earlier)
                sum += values[earlier] * form[earlier];
            explained += 2 * (sum * std::conj(values[j])).real();
        }
    }
    return explained;
}

doppler_search::fit doppler_search::likeliest(const cfloat* series, int count,
                                              tap_finder::sums all, float noise,
                                              int level,
                                              std::optional<double> expected_turn)
{
    const float values = float(count * d_known), held = energy(series, count * d_known);
    multiply_pairs(series, count);
    fit best;
    for (int i = 0; i < shift_count; ++i) {
        const double shift = shifts[i] / d_layout.group_blocks();
        const doppler_likelihood& tried = model(i, level, false);
        const peak top = strongest(tried, shift, expected_turn, 1 / noise);
        const float choices = top.choices + std::log(float(shift_count)),
                    likelihood = gained(top.explained, all) -
                                 float(count) * tried.log_determinant - choices;
        if (likelihood > best.match.likelihood)
            best = {{likelihood, 0, top.turn, shift}, i, choices};
        // Where only noise is left, a wider spectrum has nothing to gain.
        if (held - top.explained < noise * (values + std::sqrt(values)))
            break;
    }
    return best;
}

doppler_match doppler_search::operator()(tap_finder& found,
                                         std::optional<double> expected_turn)
{
    const int count = found.taps() * found.antennas(), level = level_of(found.snr());
    auto [match, shift, choices] = likeliest(found.series(), count, found.all(),
                                             found.noise(), level, expected_turn);
    if (!std::isfinite(match.likelihood))
        return {};
    const doppler_likelihood& pilots = model(shift, level, true);
    const float of_pilots =
                    gained(explain_pilots(found, pilots, match.turn), found.pilots()) -
                    float(count) * pilots.log_determinant,
                overlap = found.overlap(), all_choices = choices + found.choices();
    match.likelihood = (match.likelihood + choices) / overlap - all_choices;
    match.evidence = of_pilots / overlap - all_choices;
    return match;
}

// Taps above that SNR are brought down to it, so that each has a say.
float doppler_search::smoothness(tap_finder& found, float snr)
{
    const int count = found.taps() * found.antennas();
    const float most = found.noise() * (1 + snr) * float(d_known);
    for (int i = 0; i < count; ++i) {
        cfloat* const values = found.series() + i * d_known;
        if (const float power = energy(values, d_known); power > most)
            scale(values, std::sqrt(most / power), values, d_known);
    }
    const tap_finder::sums own{energy(found.series(), count * d_known),
                               float(count * d_known)};
    return likeliest(found.series(), count, own, 1e-20f, level_of(snr), {})
        .match.likelihood;
}

} // namespace gr::pofdma::dsp
