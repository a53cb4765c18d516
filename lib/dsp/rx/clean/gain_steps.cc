// SPDX-License-Identifier: GPL-3.0-or-later
#include "gain_steps.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

float dot(const float* a, const float* b, int n)
{
    return std::transform_reduce(a, a + n, b, 0.0f);
}

} // namespace

gain_steps::gain_steps(const tone_grid& grid)
    : d_grid(grid),
      d_fft(fft::forward, grid.window_len),
      d_ramp(grid.window_len),
      d_window(grid.window_len),
      d_spectrum(grid.window_len),
      d_magnitudes(grid.window_len),
      d_earlier(grid.window_len),
      d_weights(grid.window_len),
      d_changes(grid.layout.known_blocks()),
      d_misfits(d_changes.size()),
      d_energies(grid.layout.blocks())
{
}

// How many samples of a block's window lie before the step.
int gain_steps::before(step change, int block) const
{
    return int(
        std::clamp(change.sample, window(block), window(block) + d_grid.window_len) -
        window(block));
}

// Of the magnitudes. Within the preamble, neither fading nor other pilots show.
float gain_steps::median_over_pilots(const std::vector<float>& values)
{
    d_sorted.assign(values.begin() + d_grid.layout.preamble_blocks(), values.end());
    const auto median = d_sorted.begin() + ptrdiff_t(d_sorted.size() - 1) / 2;
    std::nth_element(d_sorted.begin(), median, d_sorted.end(),
                     [](float a, float b) { return std::abs(a) < std::abs(b); });
    return std::abs(*median);
}

// Returns the known block whose power differs most from the one before, or 0 for none.
int gain_steps::find_jump()
{
    int jump = 0;
    float earlier = 0;
    for (int j = 0; j < d_grid.layout.known_blocks(); ++j) {
        const float power =
            energy(samples(d_grid.layout.known_block(j)), d_grid.window_len);
        if (!std::isnormal(power))
            return 0;
        d_changes[j] = j > 0 ? std::log(power / earlier) : 0;
        jump = std::abs(d_changes[j]) > std::abs(d_changes[jump]) ? j : jump;
        earlier = power;
    }
    const float size = std::abs(d_changes[jump]);
    const bool is_step = size > least_step && size < most_step &&
                         size > stands_out * median_over_pilots(d_changes);
    if (is_step) {
        // The ramp also brings the level to 1, which keeps products in range.
        phase_ramp(0, -d_offset / d_grid.window_len, d_ramp.data(), d_grid.window_len);
        scale(d_ramp.data(), 1 / std::sqrt(earlier), d_ramp.data(), d_grid.window_len);
    }
    return is_step ? jump : 0;
}

const float* gain_steps::magnitudes(int block, step undone)
{
    const int n = d_grid.window_len, kept = before(undone, block);
    multiply(samples(block), d_ramp.data(), d_window.data(), n);
    scale(d_window.data() + kept, 1 / std::sqrt(undone.ratio), d_window.data() + kept,
          n - kept);
    d_fft(d_window.data(), d_spectrum.data());
    simd::run([n, bins = d_spectrum.data(), out = d_magnitudes.data()](auto) {
        for (int i = 0; i < n; ++i)
            out[i] = std::sqrt(bins[i].real() * bins[i].real() +
                               bins[i].imag() * bins[i].imag());
    });
    return d_magnitudes.data();
}

// The two blocks at the jump are left out, since the step may lie within either.
void gain_steps::measure_spectrum(int jump)
{
    const int n = d_grid.window_len, known = d_grid.layout.known_blocks();
    std::fill(d_weights.begin(), d_weights.end(), least_power * float(known) / float(n));
    for (int j = 0; j < known; ++j) {
        if (j == jump || j == jump - 1)
            continue;
        const float* const bins = magnitudes(d_grid.layout.known_block(j), {});
        const float share = 1 / dot(bins, bins, n);
        for (int i = 0; i < n; ++i)
            d_weights[i] += bins[i] * bins[i] * share;
    }
    for (float& weight : d_weights)
        weight = 1 / weight;
}

float gain_steps::weighted_energy(int block, step undone)
{
    const float* const bins = magnitudes(block, undone);
    return std::transform_reduce(
        bins, bins + d_grid.window_len, d_weights.data(), 0.0f, std::plus<>(),
        [](float bin, float weight) { return bin * bin * weight; });
}

// The negative log-likelihood of those blocks.
float gain_steps::cost(int first, int last, step tried)
{
    const int n = d_grid.window_len;
    float sum = 0;
    for (int block = first; block <= last; ++block) {
        const int kept = before(tried, block);
        sum += float(n - kept) * std::log(tried.ratio) +
               (kept == n   ? d_energies[block]
                : kept == 0 ? d_energies[block] / tried.ratio
                            : weighted_energy(block, tried));
    }
    return sum;
}

// Places a step of the given ratio. Returns how much likelier it is than its rivals.
float gain_steps::locate(int first, int last, step& found)
{
    const int n = d_grid.window_len;
    // One of the two known blocks is whole, and sets the level.
    const float level =
        std::min(weighted_energy(first, {}), weighted_energy(last, {}) / found.ratio) /
        float(n);
    for (float& weight : d_weights)
        weight /= level;
    float smooth = 0;
    for (int block = first; block <= last; ++block) {
        d_energies[block] = weighted_energy(block, {});
        const float ratio =
            std::pow(found.ratio, float(block - first) / float(last - first));
        smooth += d_energies[block] / ratio + float(n) * std::log(ratio);
    }

    float least = HUGE_VALF;
    const auto consider = [&](int64_t sample) {
        if (const float tried = cost(first, last, {sample, found.ratio}); tried < least) {
            least = tried;
            found.sample = sample;
        }
    };
    for (int block = first; block <= last; ++block)
        for (int i = 0; i <= tries_per_window; ++i)
            consider(window(block) + i * n / tries_per_window);
    // All samples between two windows are alike, so a move may go on from either end.
    const int gap = d_grid.block_len - n;
    for (int move = n / tries_per_window / 2; move > 0; move /= 2) {
        const int64_t from = found.sample;
        for (const int distance : {-move, move, -move - gap, move + gap})
            consider(from + distance);
    }
    return std::min(cost(first, last, {}), last > first + 1 ? smooth : HUGE_VALF) - least;
}

// A burst changes the spectrum's shape, and passes.
bool gain_steps::is_gain_step(int jump, step found)
{
    const int n = d_grid.window_len;
    bool taken_back = false;
    for (int j = 0; j < d_grid.layout.known_blocks(); ++j) {
        std::swap(d_magnitudes, d_earlier);
        const float *const now = magnitudes(d_grid.layout.known_block(j), found),
                           *const earlier = d_earlier.data();
        const float shared = dot(now, earlier, n);
        d_misfits[j] = 1 - shared / dot(now, now, n) * shared / dot(earlier, earlier, n);
        taken_back |= d_changes[j] / d_changes[jump] < -0.5f;
    }
    return d_misfits[jump] < shape_tolerance * median_over_pilots(d_misfits) +
                                 misfit_share * std::abs(std::log(found.ratio)) &&
           (!taken_back || d_misfits[jump] < telling_misfit);
}

std::optional<gain_steps::step> gain_steps::find()
{
    const int jump = find_jump();
    if (jump == 0)
        return {};
    const int n = d_grid.window_len, first = d_grid.layout.known_block(jump - 1),
              last = d_grid.layout.known_block(jump);
    measure_spectrum(jump);
    step found{0, std::exp(d_changes[jump])};
    float evidence = locate(first, last, found);
    // Within a known block, the step shows only in part. Its ratio is the one that gives
    // both blocks the same power.
    for (int round = 0; round < 2; ++round) {
        const int early = before(found, first), late = before(found, last);
        if (early == n && late == 0)
            break;
        found.ratio = (energy(samples(last) + late, n - late) -
                       energy(samples(first) + early, n - early)) /
                      (energy(samples(first), early) - energy(samples(last), late));
        if (!(std::abs(std::log(found.ratio)) < most_step))
            return {};
        evidence = locate(first, last, found);
    }
    return evidence > needed && is_gain_step(jump, found) ? std::optional(found)
                                                          : std::nullopt;
}

void gain_steps::undo(cleaner& span, int64_t start, int antenna, double offset)
{
    d_start = start;
    d_antenna = antenna;
    d_offset = offset;
    for (int count = 0; count < max_steps; ++count) {
        d_samples = &span.samples();
        const std::optional<step> found = find();
        if (!found)
            return;
        sample_history& copy = span.edit();
        const int64_t from = std::clamp(found->sample, window(0), copy.end() - 1);
        cfloat* const rest = copy.edit(from, antenna);
        scale(rest, 1 / std::sqrt(found->ratio), rest, int(copy.end() - from));
    }
}

} // namespace gr::pofdma::dsp
