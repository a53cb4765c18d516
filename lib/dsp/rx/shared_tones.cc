// SPDX-License-Identifier: GPL-3.0-or-later
#include "shared_tones.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

void shared_tones::load(const tone_grid& grid, const cfloat* matrices, bool whole,
                        const float* levels, double common, const whitener* beams)
{
    const slot_layout& layout = grid.layout;
    const int n = map->size(), per_antenna = n / map->antennas;
    received.resize(size_t(layout.blocks()) * n);
    d_rotation.resize(n);
    d_step.resize(n);
    d_turns.resize(n);
    const float turn = float(std::remainder(offset * grid.turns_per_subcarrier(), 1));
    const cfloat to_middle = phasor(common / 2);
    for (int i = 0; i < n; ++i) {
        d_turns[i] = turn - drift * map->frequency[i];
        d_rotation[i] =
            map->alignment[i] * to_middle * (levels ? levels[i / per_antenna] : 1);
    }
    phasors(d_turns.data(), d_step.data(), n);
    const int count = whole ? layout.blocks() : layout.known_blocks(),
              first_apart = whole ? count : layout.preamble_blocks();
    const auto block_at = [&](int j) { return whole ? j : layout.known_block(j); };
    for (int j = 0; j < count; ++j) {
        cfloat* const row = &received[size_t(block_at(j)) * n];
        gather(matrices + size_t(block_at(j)) * grid.stacked, map->elements.data(), 1,
               row, n);
        for (int a = map->antennas - 1; beams && beams->active() && a >= 0; --a)
            simd::each(per_antenna, [=, mixing = beams->mixing()[a].data()](auto at) {
                typename decltype(at)::complex sum{};
                for (int beam = 0; beam <= a; ++beam)
                    sum = sum + at(row + beam * per_antenna) * mixing[beam];
                at.put(row + a * per_antenna, sum);
            });
    }
    simd::each(n, [=, group = layout.group_blocks(), rows = received.data(),
                   carrier = map->carrier.data(), steps = d_step.data(),
                   rotations = d_rotation.data()](auto at) {
        const auto step = at(steps);
        auto rotation = at(rotations), group_step = step;
        for (int i = 1; i < group; ++i)
            group_step = group_step * step;
        for (int j = count - 1; j >= 0; --j) {
            cfloat* const row = rows + size_t(block_at(j)) * n;
            at.put(row, at(row) * rotation * std::conj(carrier[block_at(j)]));
            rotation = rotation * (j < first_apart ? step : group_step);
        }
    });
}

void shared_tones::load_bursts(burst_meter& meter, const float* levels)
{
    const int count = int(received.size()) / map->size(), n = map->size() / map->antennas;
    bursts.clear();
    for (int antenna = 0; meter.any() && antenna < map->antennas; ++antenna)
        for (int block = 0; block < count; ++block) {
            const float level = levels ? levels[antenna] : 1,
                        power = meter.noise()[antenna * count + block] * level * level;
            if (power == 0)
                continue;
            bursts.resize(received.size());
            float* const own = &bursts[size_t(block * map->antennas + antenna) * n];
            const bool shaped = meter.shape(antenna, block, map->elements.data(), n, own);
            for (int i = 0; i < n; ++i)
                own[i] = shaped ? own[i] * power : power;
        }
}

std::vector<int> row_starts(const slot_layout& layout, bool by_group)
{
    const int preamble = layout.preamble_blocks();
    std::vector<int> starts;
    starts.reserve(layout.blocks() + 1);
    for (int block = 0; block < layout.blocks();) {
        starts.push_back(block);
        block = !by_group          ? block + 1
                : block < preamble ? std::min(block + layout.group_payload(), preamble)
                                   : block + layout.group_blocks();
    }
    starts.push_back(layout.blocks());
    return starts;
}

} // namespace gr::pofdma::dsp
