// SPDX-License-Identifier: GPL-3.0-or-later
#include "pilot_gains.h"

#include "joined_sums.h"

#include <numeric>

namespace gr::pofdma::dsp {

pilot_gains::pilot_gains(const tone_grid& grid)
    : d_grid(grid),
      d_occupied_elements(grid.users),
      d_antennas(grid.users, 1),
      d_shares(grid.antennas, 1),
      d_hit(grid.layout.blocks()),
      d_weights(grid.stacked, 1),
      d_per_known(grid.stacked),
      d_per_pilot(grid.stacked),
      d_observed(grid.known.size() * grid.antennas),
      d_energies(grid.users),
      d_moments(grid.users)
{
    for (auto& terms : d_terms)
        terms.resize(grid.stacked);
    for (int element = 0; element < grid.elements; ++element)
        d_occupied_elements[element % grid.users] += grid.occupied[element];
}

void pilot_gains::note_bursts(const float* burst_noise)
{
    const slot_layout& layout = d_grid.layout;
    for (int block = 0; block < layout.blocks(); ++block) {
        float noise = 0;
        for (int antenna = 0; burst_noise && antenna < d_grid.antennas; ++antenna)
            if (d_shares[antenna] * float(d_grid.antennas) > least_correlation)
                noise = std::max(noise, burst_noise[antenna * layout.blocks() + block]);
        d_hit[block] = noise > harmful_burst;
    }
    d_clean.clear();
    int pilots = 0;
    for (int j = 0; j < layout.known_blocks(); ++j)
        if (!d_hit[layout.known_block(j)]) {
            d_clean.push_back(j);
            pilots += j >= layout.preamble_blocks();
        }
    if (2 * pilots < layout.groups() || d_clean.size() < 3) {
        d_clean.resize(layout.known_blocks());
        std::iota(d_clean.begin(), d_clean.end(), 0);
    }
}

void pilot_gains::observe(const cfloat* blocks, const float* burst_noise)
{
    const slot_layout& layout = d_grid.layout;
    const size_t elements = d_grid.elements, stacked = d_grid.stacked;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        const size_t first = antenna * elements;
        int known = 0, pilots = 0;
        for (int j = 0; j < layout.known_blocks(); ++j) {
            const int block = layout.known_block(j);
            cfloat* const observed = &d_observed[j * stacked + first];
            if (burst_noise &&
                burst_noise[antenna * layout.blocks() + block] > harmful_burst) {
                std::fill_n(observed, elements, cfloat());
                continue;
            }
            ++known;
            pilots += j >= layout.preamble_blocks();
            simd::each(int(elements), [=, received = blocks + block * stacked + first,
                                       sent = &d_grid.known[j * elements]](auto at) {
                at.put(observed, at(received) * conj(at(sent)));
            });
        }
        std::fill_n(&d_per_known[first], elements, 1 / float(std::max(known, 1)));
        std::fill_n(&d_per_pilot[first], elements, 1 / float(std::max(pilots, 1)));
    }
}

// With a correlation r and an energy E, the likeliest weight on a product of two gains is
// r / (1 - r^2) / E.
void pilot_gains::weigh_antennas()
{
    const int users = d_grid.users, rows = d_grid.rows, stacked = d_grid.stacked,
              preamble = d_grid.layout.preamble_blocks(),
              known = d_grid.layout.known_blocks();
    cfloat* const observed = d_observed.data();
    simd::each(stacked,
               [=, products = d_terms[0].data(), energies = d_terms[1].data()](auto at) {
                   typename decltype(at)::complex product{};
                   typename decltype(at)::real early{}, all{};
                   for (int j = 0; j < known; ++j) {
                       const cfloat* const now = observed + size_t(j) * stacked;
                       all += norm(at(now));
                       if (j > 0 && j < preamble) {
                           product = product + at(now) * conj(at(now - stacked));
                           early += (norm(at(now)) + norm(at(now - stacked))) / 2;
                       }
                   }
                   at.put(products, product);
                   at.put(energies, join(early, all));
               });
    std::fill(d_shares.begin(), d_shares.end(), 0.0f);
    for (int user = 0; user < users; ++user) {
        float sum = 0, squares = 0;
        for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
            const int first = antenna * d_grid.elements + user;
            cfloat product, energies;
            for (int row = 0; row < rows; ++row) {
                product += d_terms[0][first + row * users];
                energies += d_terms[1][first + row * users];
            }
            const float r =
                std::clamp(energies.real() > 0 ? std::abs(product) / energies.real() : 0,
                           least_correlation, most_correlation);
            const float share = std::isnormal(energies.imag()) ? r / (1 - r * r) : 0;
            const float weight =
                share > 0 ? std::sqrt(share) / std::sqrt(energies.imag()) : 0;
            for (int row = 0; row < rows; ++row)
                d_weights[first + row * users] = weight;
            sum += share;
            squares += share * share;
            d_shares[antenna] += std::max(share - least_correlation, 0.0f);
        }
        d_antennas[user] = squares > 0 ? sum * sum / squares : 1;
    }
    const float all = std::reduce(d_shares.begin(), d_shares.end());
    for (float& share : d_shares)
        share = all > 0 ? share / all : 1;
    for (cfloat* row = observed; row < observed + size_t(known) * stacked; row += stacked)
        simd::each(stacked, [row, weights = d_weights.data()](auto at) {
            at.put(row, at(row) * at(weights));
        });
}

void pilot_gains::sum_energies()
{
    const size_t stacked = d_grid.stacked;
    simd::each(int(stacked),
               [=, observed = d_observed.data(), frequency = d_grid.frequency.data(),
                preamble = d_grid.layout.preamble_blocks(),
                known = d_grid.layout.known_blocks(), energies = d_terms[0].data(),
                moments = d_terms[1].data()](auto at) {
                   typename decltype(at)::real early{}, late{};
                   for (int j = 0; j < preamble; ++j)
                       early += norm(at(observed + j * stacked));
                   for (int j = preamble; j < known; ++j)
                       late += norm(at(observed + j * stacked));
                   const auto first = (early + late) * at(frequency);
                   at.put(energies, join(early, late));
                   at.put(moments, join(first, first * at(frequency)));
               });
    d_grid.sum_columns(d_terms[0].data(), d_energies.data());
    d_grid.sum_columns(d_terms[1].data(), d_moments.data());
}

void pilot_gains::operator()(const cfloat* blocks, const float* burst_noise)
{
    observe(blocks, burst_noise);
    if (d_grid.antennas > 1)
        weigh_antennas();
    note_bursts(burst_noise);
    sum_energies();
}

} // namespace gr::pofdma::dsp
