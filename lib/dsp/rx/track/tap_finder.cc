// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_finder.h"

#include "dsp/base/simd.h"
#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

tap_finder::tap_finder(const tone_grid& grid)
    : d_grid(grid),
      d_known(grid.layout.known_blocks()),
      d_delays(2 * grid.wf.symbols_per_user()),
      d_fft(fft::inverse, d_delays, grid.antennas * d_known),
      d_shared(grid.antennas),
      d_combs(grid.users),
      d_padded(size_t(grid.antennas * d_known) * d_delays),
      d_responses(d_padded.size()),
      d_rotation(d_delays),
      d_series(max_taps * grid.antennas * d_known),
      d_profiles(grid.antennas * d_delays),
      d_profile(d_delays),
      d_scratch(d_delays)
{
}

const tap_finder::comb& tap_finder::start(int user)
{
    std::fill(d_padded.begin(), d_padded.end(), cfloat());
    comb& own = d_combs[user];
    d_comb = &own;
    if (own.pulse_of == d_grid.pulse_of(user))
        return own;
    own = {};
    own.pulse_of = d_grid.pulse_of(user);
    own.weights.resize(d_delays);
    own.frequency.resize(d_delays);
    const std::vector<int> elements = d_grid.elements_of(user);
    const int middle = d_grid.signed_bin(elements[elements.size() / 2]);
    float squares = 0;
    for (int element : elements) {
        const int steps = (d_grid.signed_bin(element) - middle) / d_grid.spacing(),
                  place = wrap(steps, d_delays);
        if (2 * steps < -d_delays || 2 * steps >= d_delays)
            continue;
        own.elements.push_back(element);
        own.places.push_back(place);
        own.frequency[place] = d_grid.frequency[element];
        own.weights[place] = float(d_grid.pulse(element));
        squares += own.weights[place] * own.weights[place];
    }
    for (float& weight : own.weights)
        weight /= std::sqrt(squares);
    return own;
}

bool tap_finder::finish(float drift)
{
    const slot_layout& layout = d_grid.layout;
    const int delays = d_delays, rows = d_grid.antennas * d_known;
    const float elements = float(d_comb->elements.size());
    float energies[max_antennas] = {};
    std::fill_n(d_blocks_held, max_antennas, 0.0f);
    std::fill_n(d_pilots_held, max_antennas, 0.0f);
    for (int row = 0; row < rows; ++row) {
        const int j = row % d_known, antenna = row / d_known;
        cfloat* const gains = &d_padded[size_t(row) * delays];
        const float power = energy(gains, delays);
        energies[antenna] += power;
        d_blocks_held[antenna] += power > 0;
        d_pilots_held[antenna] += power > 0 && j >= layout.preamble_blocks();
        if (drift == 0)
            continue;
        const float moved = drift * float(layout.known_block(j) - layout.blocks() / 2);
        for (int place = 0; place < delays; ++place)
            d_scratch[place] = moved * d_comb->frequency[place];
        phasors(d_scratch.data(), d_rotation.data(), delays);
        multiply(gains, d_rotation.data(), gains, delays);
    }
    simd::each(delays,
               [=, gains = d_padded.data(), weights = d_comb->weights.data()](auto at) {
                   for (size_t first = 0; first < size_t(rows) * delays; first += delays)
                       at.put(gains + first, at(gains + first) * at(weights));
               });
    d_fft(d_padded.data(), d_responses.data());

    std::fill(d_profile.begin(), d_profile.end(), 0.0f);
    d_blocks = 0;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        const float scale = elements * d_blocks_held[antenna] / energies[antenna];
        d_scales[antenna] = std::isnormal(scale) ? scale : 0;
        d_blocks += d_scales[antenna] > 0 ? d_blocks_held[antenna] : 0;
        float* const own = &d_profiles[antenna * delays];
        column_powers(response(antenna, 0), d_known, delays, nullptr, own);
        for (int delay = 0; delay < delays; ++delay)
            d_profile[delay] += own[delay] *= d_scales[antenna];
    }
    const float sigmas = peak_sigmas + sigmas_per_log * std::log(float(delays));
    return *std::max_element(d_profile.begin(), d_profile.end()) >
           d_blocks + sigmas * std::sqrt(d_blocks);
}

// Delays that lie whole taps from the strongest have independent noise.
void tap_finder::choose_taps(int count)
{
    const int m = d_delays / 2, most = std::clamp(m / 2, 1, max_taps),
              peak = int(std::max_element(d_profile.begin(), d_profile.end()) -
                         d_profile.begin());
    d_taps.resize(m);
    for (int tap = 0; tap < m; ++tap)
        d_taps[tap] = peak % 2 + 2 * tap;
    const auto stronger = [this](int a, int b) { return d_profile[a] > d_profile[b]; };
    std::nth_element(d_taps.begin(), d_taps.begin() + m / 2, d_taps.end(), stronger);
    const float least = d_profile[d_taps[m / 2]] * (1 + tap_sigmas / std::sqrt(d_blocks));
    std::sort(d_taps.begin(), d_taps.begin() + m / 2, stronger);
    d_taps.resize(count > 0 ? count : most);
    while (count == 0 && d_taps.size() > 1 && !(d_profile[d_taps.back()] > least))
        d_taps.pop_back();
}

void tap_finder::choose_antennas()
{
    float excess[max_antennas] = {}, most = -HUGE_VALF;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        for (int tap : d_taps)
            excess[antenna] +=
                d_profiles[antenna * d_delays + tap] - d_blocks_held[antenna];
        most = d_scales[antenna] > 0 ? std::max(most, excess[antenna]) : most;
    }
    d_antennas.clear();
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        if (d_scales[antenna] > 0 &&
            excess[antenna] >= std::min(least_share * most, most))
            d_antennas.push_back(antenna);
}

bool tap_finder::choose(int count)
{
    if (d_blocks == 0)
        return false;
    choose_taps(count);
    choose_antennas();
    d_shared.clear();
    if (d_grid.antennas > 1)
        d_shared.add(d_padded.data(), d_known * d_delays, d_known * d_delays);
    // Images repeat foreign data, so only whole taps apart is that white.
    const int m = d_delays / 2, preamble = d_grid.layout.preamble_blocks();
    d_all = d_pilots = {};
    for (int antenna : d_antennas) {
        d_all.count += float(m) * d_blocks_held[antenna];
        d_pilots.count += float(m) * d_pilots_held[antenna];
        column_powers(response(antenna, preamble), d_known - preamble, d_delays, nullptr,
                      d_scratch.data());
        for (int delay = d_taps[0] % 2; delay < d_delays; delay += 2) {
            d_all.energy += d_profiles[antenna * d_delays + delay];
            d_pilots.energy += d_scratch[delay] * d_scales[antenna];
        }
    }
    cfloat* value = d_series.data();
    for (int tap : d_taps)
        for (int antenna : d_antennas) {
            const float factor = std::sqrt(d_scales[antenna]);
            for (int j = 0; j < d_known; ++j)
                *value++ = response(antenna, j)[tap] * factor;
        }

    // A lone tap cannot tell its noise, and takes it to be half.
    const float values = d_all.count * float(taps()) / float(m),
                held = energy(d_series.data(), int(value - d_series.data()));
    d_noise = m > 1 ? std::max((d_all.energy - held) / (d_all.count - values), 1e-6f)
                    : held / values / 2;
    d_snr = std::max(held / values / d_noise - 1, 0.0f);
    return held > 0;
}

float tap_finder::choices() const
{
    return float(taps()) * std::log(float(d_delays) / 2) +
           float(d_grid.antennas) * std::log(2.0f);
}

// A line through an early-late detector's readings of the strongest tap.
tap_finder::drift_reading tap_finder::drift() const
{
    const slot_layout& layout = d_grid.layout;
    const int tap = d_taps[0], early = wrap(tap - 1, d_delays),
              late = wrap(tap + 1, d_delays);
    float powers[slot_layout::max_preamble + slot_layout::max_groups] = {},
                                             errors[std::size(powers)] = {}, power = 0,
                                             error = 0, time = 0;
    for (int j = 0; j < d_known; ++j) {
        for (int antenna : d_antennas) {
            const cfloat* const h = response(antenna, j);
            powers[j] += std::norm(h[tap]) * d_scales[antenna];
            errors[j] +=
                ((h[late] - h[early]) * std::conj(h[tap])).real() * d_scales[antenna];
        }
        power += powers[j];
        error += errors[j];
        time += powers[j] * float(layout.known_block(j));
    }
    float moment = 0, spread = 0, scatter = 0;
    for (int j = 0; j < d_known; ++j) {
        const float lever = float(layout.known_block(j)) - time / power,
                    term = lever * (errors[j] - error / power * powers[j]);
        moment += term;
        scatter += term * term;
        spread += lever * lever * powers[j];
    }
    const float tap_len =
                    float(d_grid.wf.fft_len()) / float(d_grid.spacing() * d_delays / 2),
                slope = early_late_slope / tap_len * spread * d_snr / (1 + d_snr);
    if (d_delays < 2 * max_taps || !std::isnormal(slope * slope))
        return {};
    return {moment / slope, std::max(scatter, d_noise * spread) / (slope * slope)};
}

} // namespace gr::pofdma::dsp
