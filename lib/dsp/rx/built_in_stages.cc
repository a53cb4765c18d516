// SPDX-License-Identifier: GPL-3.0-or-later
#include "built_in_stages.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

built_in_stages::built_in_stages(const slot_layout& layout, int antennas)
    : d_layout(layout),
      d_lone(layout, antennas),
      d_joint(layout),
      d_combiner(layout),
      d_equalizer(layout)
{
}

void built_in_stages::estimate(shared_tones t, cfloat* gains, float* noise)
{
    const int n = t.map->size(), users = int(t.users.size());
    if (t.is_searched()) {
        t.hold_gains(d_layout, true);
        d_joint(t);
    } else {
        d_lone.use(t.clean);
        d_lone(t);
    }
    write_turns(t, d_turns);
    for (int row = 0; row < t.rows(); ++row)
        for (int block = t.row_starts[row]; block < t.row_starts[row + 1]; ++block) {
            std::copy_n(t.noise_of(row), n, noise + size_t(block) * n);
            for (int u = 0; u < users; ++u)
                simd::each(n, [from = &t.users[u].gains[size_t(row) * n],
                               to = gains + (size_t(u) * t.blocks() + block) * n,
                               turn = d_turns[block * users + u]](auto at) {
                    at.put(to, at(from) * turn);
                });
        }
}

void built_in_stages::set_estimate(shared_tones& t, const cfloat* gains,
                                   const float* noise)
{
    // An estimate may know of no noise, but the kernels divide by it.
    constexpr float max_snr = 1e8f;
    const int n = t.map->size(), users = int(t.users.size()),
              size = int(t.received.size());
    const float least =
        std::max(energy(gains, users * size) / float(size) / max_snr, 1e-30f);
    t.hold_gains(d_layout, false);
    t.noise.resize(size);
    std::transform(noise, noise + size, t.noise.begin(),
                   [=](float power) { return std::max(power, least); });
    write_turns(t, d_turns);
    for (int u = 0; u < users; ++u) {
        t.users[u].gains.resize(size);
        for (int block = 0; block < t.blocks(); ++block)
            simd::each(n, [from = gains + size_t(u) * size + block * n,
                           to = &t.users[u].gains[block * n],
                           back = std::conj(d_turns[block * users + u])](auto at) {
                at.put(to, at(from) * back);
            });
    }
}

void built_in_stages::equalize(const shared_tones& t, precoding precoder, cfloat* symbols,
                               float* sinr)
{
    combiner::output outputs[link::max_sharing];
    d_users.resize(t.users.size());
    for (size_t u = 0; u < d_users.size(); ++u) {
        d_users[u].reset(d_layout, t.map->combs);
        outputs[u] = {d_users[u].tones.data(), d_users[u].gains.data()};
    }
    d_combiner(t, outputs);
    for (transmission& user : d_users) {
        d_equalizer.fold(user);
        d_equalizer.linear(user, precoder, d_result);
        symbols = std::copy(d_result.symbols.begin(), d_result.symbols.end(), symbols);
        sinr = std::copy(d_result.sinr.begin(), d_result.sinr.end(), sinr);
    }
}

} // namespace gr::pofdma::dsp
