// SPDX-License-Identifier: GPL-3.0-or-later
#include "comb_resolver.h"

#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

comb_resolver::comb_resolver(const tone_grid& grid, int steps)
    : d_grid(grid),
      d_steps(steps),
      d_size(grid.window_len * steps),
      d_pilots(grid.layout.groups() + 1),
      d_order(std::min(max_order, d_pilots / 2 - 1)),
      d_spectra(size_t(grid.antennas * d_pilots) * d_size),
      d_gains(d_pilots * grid.rows),
      d_reversed(d_gains.size()),
      d_predictor(d_order + 1)
{
}

// Forward and backward prediction, by least squares.
float comb_resolver::predictability(const cfloat* table, int user, int antenna,
                                    int offset)
{
    const int rows = d_grid.rows;
    for (int pilot = 0; pilot < d_pilots; ++pilot) {
        const cfloat* const known =
            &table[size_t(d_grid.layout.preamble_blocks() - 1 + pilot) * d_grid.elements];
        for (int row = 0, element = user; row < rows; ++row, element += d_grid.users) {
            const cfloat gain =
                spectrum(antenna,
                         pilot)[wrap(d_grid.bins[element] * d_steps + offset, d_size)] *
                std::conj(known[element]);
            d_gains[pilot * rows + row] = gain;
            d_reversed[(d_pilots - 1 - pilot) * rows + row] = std::conj(gain);
        }
    }
    d_predictor.clear();
    for (const auto* gains : {&d_gains, &d_reversed})
        d_predictor.add(gains->data(), rows, (d_pilots - d_order) * rows);
    if (!d_predictor.solve(0))
        return 0;
    const auto& last = d_predictor.mixing()[d_order];
    const float error = std::norm(last[d_order]);
    return error > 0 ? std::log(energy(last.data(), d_order + 1) / error) : 0;
}

int comb_resolver::operator()(const cfloat* known, int offset, int limit,
                              std::optional<int> held)
{
    float highest = 0;
    const auto evidence = [&](int tried) {
        float sum = 0;
        for (int user = 0; user < d_grid.users; ++user)
            for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
                const float found = predictability(known, user, antenna, tried);
                highest = std::max(highest, found);
                sum += std::max(found - chance, 0.0f);
            }
        return sum;
    };
    const int spacing = d_steps * (d_grid.wf.periodic() ? d_grid.users : 1);
    const int miss = held ? int(std::remainder(*held - offset, spacing)) : spacing;
    const bool holds =
        held && std::abs(miss) <= 1 && std::abs(*held - offset) <= reach * spacing;
    if (holds)
        offset = *held - miss;
    int best = offset;
    float most = evidence(offset) + (holds ? lead_over_held : lead);
    if (highest > certain)
        return best;
    for (int tried = offset - reach * spacing; tried <= offset + reach * spacing;
         tried += spacing) {
        if (tried == offset || std::abs(tried) > limit)
            continue;
        if (const float found = evidence(tried); found > most) {
            most = found;
            best = tried;
        }
    }
    return best;
}

} // namespace gr::pofdma::dsp
