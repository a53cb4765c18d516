// SPDX-License-Identifier: GPL-3.0-or-later
#include "combiner.h"

#include "sharing_solver.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int most = link::max_sharing;

} // namespace

void write_turns(const shared_tones& t, buffer<cfloat>& turns)
{
    const int users = int(t.users.size());
    turns.resize(t.blocks() * users);
    for (int u = 0; u < users; ++u) {
        const cfloat step = phasor(t.users[u].turn);
        cfloat turn = phasor(-t.users[u].turn * (t.blocks() - 1) / 2);
        for (size_t i = u; i < turns.size(); i += users, turn *= step)
            turns[i] = turn;
    }
}

combiner::combiner(const slot_layout& layout)
{
    for (int block = 0; block < layout.blocks(); ++block)
        d_payload_index.push_back(layout.payload_index(block));
}

void combiner::add_branches(const shared_tones& t, output out)
{
    const int m = t.map->subcarriers, n = t.map->size();
    simd::each(m, [=, &t, places = d_payload_index.data(),
                   turns = d_turns.data()](auto at) {
        using real = typename decltype(at)::real;
        for (int row = 0; row < t.rows(); ++row) {
            const cfloat* const h = &t.users[0].gains[size_t(row) * n];
            const float* const noise = t.noise_of(row);
            for (int block = t.row_starts[row]; block < t.row_starts[row + 1]; ++block) {
                const int place = places[block];
                if (place < 0)
                    continue;
                const cfloat* const y = &t.received[size_t(block) * n];
                typename decltype(at)::complex sum{};
                real snr{};
                for (int i = 0; i < n; i += m) {
                    const real trust = 1 / at(noise + i);
                    sum = sum + at(y + i) * conj(at(h + i)) * trust;
                    snr += norm(at(h + i)) * trust;
                }
                const real gain = simd::square_root(snr);
                at.put(out.tones + place * m, sum * std::conj(turns[block]) *
                                                  (1 / (gain > 0 ? gain : gain + 1)));
                at.put(out.gains + place * m, decltype(sum)::all(1) * gain);
            }
        }
    });
}

void combiner::separate(const shared_tones& t, int row, const output* outputs)
{
    const int users = int(t.users.size()), m = t.map->subcarriers, n = t.map->size(),
              branches = t.map->branches(), first = t.row_starts[row],
              end = t.row_starts[row + 1];
    float variances[most] = {}, count = 0;
    const cfloat *gains[most], *means[most];
    for (int block = first; block < end; ++block) {
        const int place = d_payload_index[block];
        count += place >= 0;
        for (int u = 0; place >= 0 && u < users; ++u)
            variances[u] += t.users[u].variance ? t.users[u].variance[place] : 1;
    }
    if (count == 0)
        return;
    for (int u = 0; u < users; ++u) {
        variances[u] /= count;
        gains[u] = &t.users[u].gains[size_t(row) * n];
        means[u] = t.users[u].mean;
    }
    simd::each(m, [=, &variances, &gains, &means, noise = t.noise_of(row),
                   received = t.received.data(), places = d_payload_index.data(),
                   turns = d_turns.data()](auto at) {
        using complex = typename decltype(at)::complex;
        using real = typename decltype(at)::real;
        sharing_solver<complex> solver;
        // A tone passes at two images at most.
        real trust[2 * max_antennas];
        for (int u = 0; u < users; ++u)
            std::fill(&solver.gram[u][u], &solver.gram[u][users], complex{});
        for (int a = 0; a < branches; ++a) {
            real doubt{};
            for (int u = 0; u < users; ++u)
                doubt += norm(at(gains[u] + a * m)) * variances[u];
            trust[a] = 1 / (at(noise + a * m) + least_noise * doubt);
            for (int u = 0; u < users; ++u) {
                const complex filter = conj(at(gains[u] + a * m)) * trust[a];
                for (int v = u; v < users; ++v)
                    solver.gram[u][v] = solver.gram[u][v] + at(gains[v] + a * m) * filter;
            }
        }
        solver.solve(users, variances);
        real amplitudes[most];
        for (int u = 0; u < users; ++u)
            amplitudes[u] = simd::square_root(solver.snrs[u]);

        for (int block = first; block < end; ++block) {
            const int place = places[block] * m;
            if (place < 0)
                continue;
            complex left[2 * max_antennas], matched[most];
            for (int a = 0; a < branches; ++a)
                left[a] = at(received + size_t(block) * n + a * m);
            for (int u = 0; u < users; ++u) {
                if (!means[u])
                    continue;
                const complex sent = at(means[u] + place) * turns[block * users + u];
                for (int a = 0; a < branches; ++a)
                    left[a] = left[a] - at(gains[u] + a * m) * sent;
            }
            std::fill_n(matched, users, complex{});
            for (int a = 0; a < branches; ++a) {
                const complex weighted = conj(left[a]) * trust[a];
                for (int u = 0; u < users; ++u)
                    matched[u] = matched[u] + at(gains[u] + a * m) * weighted;
            }
            for (int u = 0; u < users; ++u)
                matched[u] = conj(matched[u]);
            for (int u = 0; u < users; ++u) {
                if (!outputs[u].tones)
                    continue;
                complex estimate = solver.correction(users, u, matched) *
                                   std::conj(turns[block * users + u]);
                if (means[u])
                    estimate = estimate + at(means[u] + place);
                at.put(outputs[u].tones + place, estimate * amplitudes[u]);
                at.put(outputs[u].gains + place, complex::all(1) * amplitudes[u]);
            }
        }
    });
}

void combiner::operator()(const shared_tones& t, const output* outputs)
{
    write_turns(t, d_turns);
    if (t.users.size() == 1)
        return outputs->tones ? add_branches(t, *outputs) : void();
    for (int row = 0; row < t.rows(); ++row)
        separate(t, row, outputs);
}

} // namespace gr::pofdma::dsp
