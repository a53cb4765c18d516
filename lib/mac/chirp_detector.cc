// SPDX-License-Identifier: GPL-3.0-or-later
#include "chirp_detector.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

constexpr unsigned searches_per_dodge = 4;

/// The next length that is 4, 5, 6 or 7 times a power of two.
int fast_length(int least)
{
    int unit = 1;
    while (8 * unit < least)
        unit *= 2;
    return ceil_div(least, unit) * unit;
}

/// The shift of b against a, within `reach`, at which two power profiles match best.
/// Matching whole profiles is safe where two paths are about as strong as each other.
double best_shift(const float* a, const float* b, int reach)
{
    const auto match = [=](int shift) {
        return std::inner_product(a - reach, a + reach + 1, b - reach + shift, 0.0);
    };
    int best = 0;
    for (int shift = 1 - reach; shift < reach; ++shift)
        best = match(shift) > match(best) ? shift : best;
    const double before = match(best - 1), after = match(best + 1);
    const double curvature = 2 * match(best) - before - after;
    return best + (curvature > 0
                       ? std::clamp((after - before) / (2 * curvature), -1.0, 1.0)
                       : 0);
}

} // namespace

chirp_detector::chirp_detector(const cell& shared, int64_t antennas)
    : d_cell(shared),
      d_antennas(checked_antennas(antennas)),
      d_threshold(float(
          std::pow(1 + (from_db(threshold_db / 2) - 1) / std::sqrt(d_antennas), 2))),
      d_reach(std::clamp(shared.settings().wf().cp_len(), min_reach, max_reach)),
      d_first_lag(shared.chirp_len(0) / shared.settings().oversample() +
                  profile_reaches * d_reach),
      d_dodge(shared.rising_hop() == 0
                  ? 0
                  : 4 * std::max(shared.rising_hop(), shared.falling_hop()) /
                            shared.settings().oversample() +
                        2 * d_reach),
      d_bins(fast_length(shared.period() / shared.settings().oversample() + d_first_lag +
                         d_dodge / 2 + 1)),
      d_forward(fft::forward, d_bins * shared.settings().oversample()),
      d_inverse(fft::inverse, 2 * d_bins),
      d_whitener(d_antennas),
      d_windows(size_t(d_antennas) * d_bins * shared.settings().oversample()),
      d_bands(size_t(d_antennas) * d_bins),
      d_spectrum(d_windows.size() / d_antennas),
      d_product(2 * d_bins),
      d_output(2 * d_bins),
      d_power(2 * d_bins)
{
}

// The bins of d_spectrum that a chirp sweeps, lowest frequency first.
void chirp_detector::keep_band(cfloat* band) const
{
    std::copy(d_spectrum.end() - d_bins / 2, d_spectrum.end(), band);
    std::copy_n(d_spectrum.begin(), d_bins / 2, band + d_bins / 2);
}

// The spectrum of the matched filter for a code's falling chirp, within the band.
buffer<cfloat> chirp_detector::falling_filter(int code)
{
    const buffer<cfloat> chirp = d_cell.chirp(code);
    const int length = int(chirp.size()), size = int(d_spectrum.size());
    // With this scale a peak's power is the chirp's level.
    const float scale = std::sqrt(float(d_cell.settings().oversample())) /
                        energy(chirp.data(), length) / float(size);
    buffer<cfloat> centred(size);
    for (int i = 0; i < length; ++i)
        centred[wrap(i - length / 2, size)] = chirp[i] * scale;
    d_forward(centred.data(), d_spectrum.data());
    buffer<cfloat> filter(d_bins);
    keep_band(filter.data());
    return filter;
}

void chirp_detector::listen(int code)
{
    // A centred chirp is even, so conjugating it conjugates its spectrum.
    code_state& state =
        d_codes[code] = {buffer<cfloat>(d_bins), falling_filter(code), {}};
    std::transform(state.falling.begin(), state.falling.end(), state.rising.begin(),
                   [](cfloat z) { return std::conj(z); });
}

// Each antenna or beam is scaled to the same power, at which a chirp's peaks add up to
// its mean level at the antennas.
void chirp_detector::transform()
{
    const int size = int(d_spectrum.size());
    float powers[max_antennas], mean = 0, live = 0;
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        cfloat *const window = &d_windows[size_t(antenna) * size],
                      *const band = &d_bands[size_t(antenna) * d_bins];
        d_excision(window, size);
        d_forward(window, d_spectrum.data());
        keep_band(band);
        scale(band, 1 / d_excision(band, d_bins), band, d_bins);
        powers[antenna] = energy(band, d_bins) / float(d_bins);
        if (!std::isnormal(powers[antenna])) {
            std::fill_n(band, d_bins, cfloat());
            powers[antenna] = 0;
        }
        mean += powers[antenna] / float(d_antennas);
        live += powers[antenna] > 0;
    }
    if (d_antennas == 1 || live == 0)
        return d_whitener.clear();
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        cfloat* const band = &d_bands[size_t(antenna) * d_bins];
        if (powers[antenna] > 0) {
            scale(band, std::sqrt(mean / live) / std::sqrt(powers[antenna]), band,
                  d_bins);
            powers[antenna] = mean / live;
        }
    }
    d_whitener.clear();
    d_whitener.add(d_bands.data(), d_bins, d_bins);
    if (!d_whitener.solve(least_correlation))
        return;
    d_beams = d_bands;
    d_whitener(d_beams.data(), d_bins, d_bins);
    d_whitener.spread(powers, 1);
    scale(d_beams.data(), std::sqrt(mean / std::reduce(powers, powers + d_antennas)),
          d_beams.data(), int(d_beams.size()));
}

void chirp_detector::correlate(const buffer<cfloat>& filter)
{
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        // The upper half of d_product stays zero, which interpolates by 2.
        multiply(d_searched + size_t(antenna) * d_bins, filter.data(), d_product.data(),
                 d_bins);
        d_inverse(d_product.data(), d_output.data());
        simd::each(2 * d_bins, [=, output = d_output.data(),
                                power = d_power.data()](auto at) {
            at.put(power, antenna > 0 ? at(power) + norm(at(output)) : norm(at(output)));
        });
    }
}

// Another code's plateau follows that user's frequency response, so multipath can make a
// peak of it. That code's own filter then gives a higher one beside it.
bool chirp_detector::is_of_another_code(int code, const peak& falling)
{
    const float own = falling.profile[profile_reaches * d_reach];
    for (int other = std::max(code - near_codes, 0);
         other <= std::min(code + near_codes, cell::codes - 1); ++other) {
        if (other == code)
            continue;
        correlate(falling_filter(other));
        const int plateau = std::abs(d_cell.chirp_len(other) - d_cell.chirp_len(code)) /
                            d_cell.settings().oversample();
        for (int lag = -plateau; lag <= plateau; ++lag)
            if (d_power[wrap(falling.lag + lag, 2 * d_bins)] > own)
                return true;
    }
    return false;
}

std::optional<chirp_detector::peak>
chirp_detector::find_peak(const buffer<cfloat>& filter)
{
    correlate(filter);
    const int lags = 2 * d_cell.period() / d_cell.settings().oversample();
    const int first_lag =
        d_first_lag + int(d_searches / searches_per_dodge % 2) * d_dodge;
    const float* const searched = &d_power[first_lag];
    const cfloat sums = total(reinterpret_cast<const cfloat*>(searched), lags / 2);
    const float floor = (sums.real() + sums.imag()) / float(lags);
    if (!std::isnormal(floor))
        return {};

    float highest = floor * d_threshold;
    int best = -1;
    for (int lag = 0; lag < lags; ++lag)
        if (__builtin_expect(searched[lag] > highest, 0))
            highest = searched[best = lag];
    if (best < 0)
        return {};

    peak found{first_lag + best, floor, {}};
    for (int i = -profile_reaches * d_reach; i <= profile_reaches * d_reach; ++i)
        found.profile.push_back(searched[best + i]);
    const int side = (profile_reaches - 1) * d_reach;
    const float beside = std::max(
        std::accumulate(found.profile.begin(), found.profile.begin() + side, 0.0f),
        std::accumulate(found.profile.end() - side, found.profile.end(), 0.0f));
    if (highest < prominence * beside / float(side))
        return {};
    return found;
}

std::optional<chirp_detection> chirp_detector::measure(int code)
{
    const auto rising = find_peak(d_codes[code].rising);
    const auto falling = rising ? find_peak(d_codes[code].falling) : std::nullopt;
    if (!falling)
        return {};
    const float* up = &rising->profile[profile_reaches * d_reach];
    const float* down = &falling->profile[profile_reaches * d_reach];
    const double shift = best_shift(up, down, d_reach);
    down += std::lround(shift);

    const double floor = (rising->floor + falling->floor) / 2;
    double total = 0, highest = 0, weight = 0, moment = 0;
    for (int i = -d_reach; i <= d_reach; ++i) {
        const double power = (up[i] + down[i]) / 2;
        const double path = std::max(power - path_margin * floor, 0.0);
        total += (power - floor) / 2;
        highest = std::max(highest, power);
        weight += path;
        moment += path * i;
    }
    if (!(weight > 0))
        return {};

    // From here on in samples before oversampling, where a chirp sweeps 1 cycle per
    // sample.
    const link& settings = d_cell.settings();
    const double oversample = settings.oversample(),
                 length = d_cell.chirp_len(code) / oversample;
    const double early = rising->lag / 2.0 - d_cell.rising_at() / oversample;
    const double late = (falling->lag + shift) / 2 - d_cell.falling_at() / oversample;
    const double moved = std::remainder(late - early, d_cell.period() / oversample) / 2;
    const double offset = moved / length;
    const double ppm = offset / oversample / d_cell.cycles_per_ppm();
    // The hops, which the next period takes back, move it by at most this.
    const double hops_ppm = std::max(d_cell.rising_hop(), d_cell.falling_hop()) /
                            (length * oversample * oversample) / d_cell.cycles_per_ppm();
    if (std::abs(ppm) > d_cell.reach_ppm() + hops_ppm ||
        is_of_another_code(code, *falling))
        return {};
    // The part of the sweep that the offset pushed out of the band was not counted.
    const double missed_db = -2 * to_db(1 - std::abs(offset));
    return chirp_detection{code,
                           ppm,
                           early + moved + moment / weight / 2,
                           to_db(std::max(total, highest)) + missed_db,
                           to_db(highest) + missed_db,
                           to_db(floor * length)};
}

// The mean of two periods in a row is free of the hops.
std::optional<chirp_detection> chirp_detector::confirm(const chirp_detection& before,
                                                       chirp_detection now) const
{
    const double oversample = d_cell.settings().oversample(),
                 period = d_cell.period() / oversample, ppm = (before.ppm + now.ppm) / 2;
    // A fast oscillator makes each period come earlier.
    const double jump =
        std::remainder(now.delay - before.delay + 1e-6 * ppm * period, period);
    const double swing =
        (now.ppm - before.ppm) * d_cell.cycles_per_ppm() * d_cell.chirp_len(now.code);
    const auto fits = [&](double moved, int hop) {
        return std::abs(std::abs(moved) - 2 * hop / oversample) <
               (hop == 0 ? d_reach / 2 : cell::hop_step - 1);
    };
    if (std::abs(ppm) > d_cell.reach_ppm() || !fits(jump - swing, d_cell.rising_hop()) ||
        !fits(jump + swing, d_cell.falling_hop()))
        return {};
    now.ppm = ppm;
    now.delay =
        std::remainder(now.delay - jump / 2, d_cell.settings().slot_len() / oversample);
    return now;
}

void chirp_detector::search(std::vector<chirp_detection>& found)
{
    ++d_searches;
    bool transformed = false;
    for (int code = 0; code < cell::codes; ++code) {
        if (d_codes[code].rising.empty())
            continue;
        if (!std::exchange(transformed, true))
            transform();
        d_searched = d_bands.data();
        auto now = measure(code);
        if (!now && d_whitener.active()) {
            d_searched = d_beams.data();
            now = measure(code);
        }
        const auto before = std::exchange(d_codes[code].previous, now);
        if (const auto sure = now && before ? confirm(*before, *now) : std::nullopt)
            found.push_back(*sure);
    }
}

std::vector<chirp_detection> chirp_detector::push(antenna_rows rows, size_t n)
{
    std::vector<chirp_detection> found;
    const size_t size = d_spectrum.size();
    for (size_t done = 0, count; done < n; done += count) {
        count = std::min(n - done, size - d_filled);
        for (int antenna = 0; antenna < d_antennas; ++antenna)
            std::copy_n(rows[antenna] + done, count,
                        &d_windows[antenna * size + d_filled]);
        d_filled += count;
        if (d_filled < size)
            break;
        search(found);
        for (auto window = d_windows.begin(); window != d_windows.end(); window += size)
            std::copy(window + d_cell.period(), window + size, window);
        d_filled -= d_cell.period();
    }
    return found;
}

} // namespace gr::pofdma::dsp
