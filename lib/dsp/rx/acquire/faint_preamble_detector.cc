// SPDX-License-Identifier: GPL-3.0-or-later
#include "faint_preamble_detector.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <utility>

namespace gr::pofdma::dsp {
namespace {

constexpr int hops_per_block = preamble_detector::hops_per_block;

/// A shaped comb has 98% of its power in a quarter more bins than it has subcarriers.
int bins_of_a_user(const tone_grid& grid)
{
    const int m = grid.wf.symbols_per_user();
    return grid.wf.periodic() && grid.oversample > 1 ? m + ceil_div(m, 4) : m;
}

} // namespace

faint_preamble_detector::faint_preamble_detector(const tone_grid& grid)
    : d_antennas(grid.antennas),
      d_bins(grid.window_len),
      d_spacing(grid.spacing()),
      d_members(bins_of_a_user(grid)),
      d_preamble(grid.layout.preamble_blocks()),
      d_share(2.0f /
              float(hops_per_block * std::max(grid.layout.blocks() / 2, least_blocks))),
      d_sigma(std::sqrt(overlap * d_share / float(2 * d_members * d_antennas))),
      d_threshold(std::log(float(hops_per_block * grid.layout.blocks() * d_preamble))),
      d_sums(d_bins),
      d_shared(d_antennas),
      d_values(d_preamble * d_antennas * d_members)
{
    for (auto& powers : d_powers)
        powers.assign(d_bins, 1);
    for (int turn = 0; 2 * turn <= d_preamble; ++turn)
        for (int block = 0; block < d_preamble; ++block)
            d_weights.push_back(slot_layout::cover(block) *
                                phasor(0.5 * turn * block / d_preamble));
}

void faint_preamble_detector::restart()
{
    if (std::exchange(d_hop, 0) > 0)
        for (auto& powers : d_powers)
            std::fill(powers.begin(), powers.end(), 1.0f);
    d_watched.reset();
    d_hops_watched = 0;
}

// Half a bin on, a tone shows in two neighbours with opposite signs.
void faint_preamble_detector::average(const preamble_detector& hop)
{
    const cfloat* spectra[max_antennas] = {};
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        spectra[antenna] = hop.spectrum(antenna);
    simd::each(d_bins, [&spectra, antennas = d_antennas, kept = 1 - d_share,
                        share = d_share / float(d_antennas), whole = d_powers[0].data(),
                        half = d_powers[1].data()](auto at) {
        typename decltype(at)::real on{}, between{};
        for (int antenna = 0; antenna < antennas; ++antenna) {
            const cfloat* const bins = spectra[antenna];
            on += norm(at(bins));
            between += norm(at(bins) - at(bins + 1));
        }
        // The constant keeps silence out of the denormal numbers.
        at.put(whole, at(whole) * kept + (on * share + 1e-20f));
        at.put(half, at(half) * kept + (between * (share / 2) + 1e-20f));
    });
}

void faint_preamble_detector::choose_bins()
{
    const int span = d_members * d_spacing % d_bins;
    place best{};
    float most = 0;
    for (int half : {0, 1}) {
        const float* const powers = d_powers[half].data();
        simd::run([=, sums = d_sums.data(), spacing = d_spacing, bins = d_bins,
                   members = d_members](auto) {
            std::fill_n(sums, spacing, 0.0f);
            for (int member = 0; member < members * spacing; member += spacing)
                for (int first = 0; first < spacing; ++first)
                    sums[first] += powers[member + first];
            // Each sum's step from the one a spacing before, in the spectrum and round
            // its end.
            const int steps = bins - spacing, within = std::min(steps, bins - span);
            for (int first = 0; first < within; ++first)
                sums[first + spacing] = powers[first + span] - powers[first];
            for (int first = within; first < steps; ++first)
                sums[first + spacing] = powers[first + span - bins] - powers[first];
            for (int first = 0; first < steps; ++first)
                sums[first + spacing] += sums[first];
        });
        // The band need not be flat, so the mean is that of the places around.
        const int first = highest(d_sums.data(), d_bins),
                  around = std::min(d_spacing > 1 ? d_spacing : 8 * d_members, d_bins);
        float sum = 0;
        for (int i = 0, bin = wrap(first - around / 2, d_bins); i < around; ++i) {
            sum += d_sums[bin];
            bin = bin + 1 < d_bins ? bin + 1 : 0;
        }
        if (const float excess = d_sums[first] * float(around) / sum - 1; excess > most) {
            most = excess;
            best = {first, half};
        }
    }
    const bool worth_it =
        most > (d_watched ? dropped_sigmas : watched_sigmas) * d_sigma &&
        most < most_excess;
    d_watched = worth_it ? std::optional(best) : std::nullopt;
    d_hops_watched *= worth_it;
}

void faint_preamble_detector::pick(int64_t hop, cfloat* values) const
{
    const size_t stride = d_bins + 1;
    const cfloat* bins =
        &d_spectra[hop % (d_preamble * hops_per_block) * d_antennas * stride];
    for (int antenna = 0; antenna < d_antennas; ++antenna, bins += stride)
        for (int member = 0, bin = d_watched->first; member < d_members; ++member) {
            *values++ = d_watched->half ? (bins[bin] - bins[bin + 1]) * std::sqrt(0.5f)
                                        : bins[bin];
            bin += d_spacing - (bin + d_spacing < d_bins ? 0 : d_bins);
        }
}

// The generalised likelihood ratio of the sums' share of all energy.
float faint_preamble_detector::correlate()
{
    const int width = d_antennas * d_members, blocks = d_preamble;
    for (int block = 0; block < blocks; ++block)
        pick(d_hops_watched - 1 - (blocks - 1 - block) * hops_per_block,
             &d_values[block * width]);
    const float all = energy(d_values.data(), blocks * width);
    float most = 0;
    // A turn's weights give three more turns: by their conjugates, and by the other sign
    // on odd blocks.
    simd::run([&, values = d_values.data()](auto bytes) {
        for (size_t first = 0; first < d_weights.size(); first += blocks) {
            const cfloat* const weights = &d_weights[first];
            cfloat squares[4];
            simd::each(bytes, width, [&](auto at) {
                using complex = typename decltype(at)::complex;
                const auto sum = [&](int block) {
                    complex real{}, imaginary{};
                    for (; block < blocks; block += 2) {
                        const complex value = at(values + block * width);
                        real = real + value * weights[block].real();
                        imaginary = imaginary + value * weights[block].imag();
                    }
                    return std::pair(real + imaginary.times_j(),
                                     real - imaginary.times_j());
                };
                const auto [even, even_back] = sum(0);
                const auto [odd, odd_back] = sum(1);
                const complex sums[] = {even + odd, even - odd, even_back + odd_back,
                                        even_back - odd_back};
                for (int i = 0; i < 4; ++i)
                    squares[i] += (sums[i] * sums[i].v).total();
            });
            for (const cfloat both : squares)
                most = std::max(most, (both.real() + both.imag()) / float(blocks));
        }
    });
    const float n = float(blocks), usual = all / n;
    if (!(most > usual && all > 0))
        return 0;
    const float ratio = -std::log(most / usual) -
                        (n - 1) * std::log(std::max(all - most, 0.0f) / (all - usual));
    if (!(ratio * float(width) > d_threshold))
        return 0;
    // The antennas' noise is independent, but a user's data are not.
    d_shared.clear();
    d_shared.add(d_values.data(), d_members, d_members, blocks);
    return ratio * float(width) > d_threshold * d_shared.overlap()
               ? (most - usual) * (most - usual)
               : 0;
}

float faint_preamble_detector::operator()(const preamble_detector& hop)
{
    if (++d_hop % 2 == 0)
        average(hop);
    if (d_hop % hops_per_choice == 0)
        choose_bins();
    if (!d_watched)
        return 0;
    const size_t stride = d_bins + 1, hops = d_preamble * hops_per_block;
    d_spectra.resize(hops * d_antennas * stride);
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        std::copy_n(hop.spectrum(antenna), stride,
                    &d_spectra[(d_hops_watched % hops * d_antennas + antenna) * stride]);
    return ++d_hops_watched > (d_preamble - 1) * hops_per_block ? correlate() : 0;
}

} // namespace gr::pofdma::dsp
