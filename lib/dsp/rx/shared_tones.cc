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
    const auto wanted = [&](int block) {
        return whole || layout.payload_index(block) < 0;
    };
    for (int block = 0; block < layout.blocks(); ++block) {
        if (!wanted(block))
            continue;
        cfloat* const row = &received[size_t(block) * n];
        gather(matrices + size_t(block) * grid.stacked, map->elements.data(), 1, row, n);
        for (int a = map->antennas - 1; beams && beams->active() && a >= 0; --a)
            simd::each(per_antenna, [=, mixing = beams->mixing()[a].data()](auto at) {
                typename decltype(at)::complex sum{};
                for (int beam = 0; beam <= a; ++beam)
                    sum = sum + at(row + beam * per_antenna) * mixing[beam];
                at.put(row + a * per_antenna, sum);
            });
    }
    simd::each(n, [=, last = layout.blocks() - 1, rows = received.data(),
                   carrier = map->carrier.data(), steps = d_step.data(),
                   rotations = d_rotation.data()](auto at) {
        const auto step = at(steps);
        auto rotation = at(rotations);
        for (int block = last; block >= 0; --block, rotation = rotation * step)
            if (cfloat* const row = rows + size_t(block) * n; wanted(block))
                at.put(row, at(row) * rotation * std::conj(carrier[block]));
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

void shared_tones::hold_gains(const slot_layout& layout, bool by_group)
{
    const int preamble = layout.preamble_blocks();
    row_starts.clear();
    for (int block = 0; block < layout.blocks();) {
        row_starts.push_back(block);
        block = !by_group          ? block + 1
                : block < preamble ? std::min(block + layout.group_payload(), preamble)
                                   : block + layout.group_blocks();
    }
    row_starts.push_back(layout.blocks());
}

} // namespace gr::pofdma::dsp
