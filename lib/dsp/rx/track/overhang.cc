// SPDX-License-Identifier: GPL-3.0-or-later
#include "overhang.h"

#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

/// The leak must stand out by four standard deviations. Each tone of each branch counts
/// once, since other users' leaks are the same in every block of the preamble. Where
/// those are few, it must be that share of all that is left.
constexpr double sigmas_squared = 16, sure_share = 0.6;
constexpr double least_of_prefix = 0.125;

} // namespace

overhang find_overhang(const shared_tones& t, const slot_layout& layout)
{
    const waveform& wf = layout.wf();
    const int m = t.map->subcarriers, n = t.map->size(), users = int(t.users.size()),
              blocks = layout.preamble_blocks(), size = blocks * n;
    buffer<cfloat> models(size_t(users) * size), left(size), prefix_turns(n);
    for (const int i : t.map->by_frequency) {
        prefix_turns[i] = phasor(double(t.map->bins[i]) * wf.cp_len() / wf.fft_len());
        for (int block = 0; block < blocks; ++block)
            left[block * n + i] = t.received[block * n + i];
    }
    for (int u = 0; u < users; ++u)
        for (int block = 0, row = 0; block < blocks; ++block) {
            const sharer& user = t.users[u];
            row += block == t.row_starts[row + 1];
            const cfloat turn = phasor(user.turn * (block - (t.blocks() - 1) / 2.0));
            cfloat* const model = &models[u * size + block * n];
            for (int i = 0; i < n; i += m)
                multiply(&user.gains[row * n + i], &user.pilots[block * m], model + i, m);
            for (int i = 0; i < n; ++i) {
                model[i] *= turn;
                left[block * n + i] -= model[i];
            }
        }

    overhang found;
    double best =
        std::min(sigmas_squared / 2 / double(t.map->by_frequency.size()), sure_share) *
        energy(left.data(), size);
    // Each block as it would show in the next window, and each window moved back by one.
    buffer<cfloat> moved(size - n);
    for (const bool late : {true, false}) {
        for (int block = 1; block < blocks; ++block) {
            const cfloat carrier =
                t.map->carrier[block] * std::conj(t.map->carrier[block - 1]);
            for (int i = 0; i < n; ++i) {
                const cfloat turn = prefix_turns[i] * std::conj(carrier);
                moved[(block - 1) * n + i] = late ? left[block * n + i] * std::conj(turn)
                                                  : left[(block - 1) * n + i] * turn;
            }
        }
        for (int u = 0; u < users; ++u) {
            const cfloat* const model = &models[u * size + (late ? 0 : n)];
            const double power = energy(model, size - n),
                         // Over the part of the window that its own block keeps.
                leak = correlate(moved.data(), model, size - n).real() / power,
                         samples = wf.fft_len() * leak / (1 + leak);
            if (leak > 0 && samples > least_of_prefix * wf.cp_len() &&
                leak * leak * power > best) {
                best = leak * leak * power;
                found = {u, float(late ? samples : -samples)};
            }
        }
    }
    return found;
}

} // namespace gr::pofdma::dsp
