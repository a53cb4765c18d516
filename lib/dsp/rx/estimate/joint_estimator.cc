// SPDX-License-Identifier: GPL-3.0-or-later
#include "joint_estimator.h"

#include "combiner.h"
#include "dsp/base/polynomials.h"
#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"
#include "sharing_solver.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

constexpr int most = link::max_sharing, max_terms = sharer::max_terms;

/// Counts the pairs of terms, whose order does not matter.
constexpr int pair_of(int a, int b)
{
    return std::max(a, b) * (std::max(a, b) + 1) / 2 + std::min(a, b);
}

float variance_in(const sharer& user, int payload_block)
{
    return payload_block < 0 ? 0 : user.variance ? user.variance[payload_block] : 1;
}

/// The mean of an antenna's bursts in a block.
float burst_in(const shared_tones& t, int block, int antenna)
{
    const int n = t.map->size() / t.map->antennas;
    if (t.bursts.empty())
        return 0;
    const float* const own = &t.bursts[size_t(block * t.map->antennas + antenna) * n];
    return std::reduce(own, own + n) / float(n);
}

} // namespace

joint_estimator::joint_estimator(const slot_layout& layout)
    : d_layout(layout), d_known_index(layout.blocks(), -1), d_weights(layout.blocks())
{
    shared_tones shape;
    shape.hold_gains(layout, true);
    const int rows = shape.rows();
    d_terms = std::min(rows / 2, max_terms);
    std::vector<double> times;
    for (int row = 0; row < rows; ++row) {
        times.push_back(double(shape.row_starts[row] + shape.row_starts[row + 1]) /
                            layout.blocks() -
                        1);
        d_middle += ((times.back() + 1) * layout.blocks() - 1) / 2 / rows;
    }
    const std::vector<double> values = orthonormal_polynomials(times, rows, d_terms);
    for (int i = 0; i < rows * d_terms; ++i)
        d_basis.push_back(
            float(values[i % d_terms * rows + i / d_terms] * std::sqrt(rows)));
    d_spread =
        (times[1] - times[0]) * layout.blocks() / 2 / (d_basis[d_terms + 1] - d_basis[1]);
    for (int j = 0; j < layout.known_blocks(); ++j)
        d_known_index[layout.known_block(j)] = j;
    for (int block = 0; block < layout.blocks(); ++block)
        d_payload_index.push_back(layout.payload_index(block));
}

// All users have the preamble's signs, so its steps from block to block are noise alone.
void joint_estimator::measure_white(const shared_tones& t, const cfloat* rows,
                                    float* white) const
{
    const int n = t.map->size(), length = n / t.map->antennas,
              steps = d_layout.preamble_blocks() - 1;
    for (int antenna = 0; antenna < t.map->antennas; ++antenna) {
        float sum = 0, count = 0;
        for (int block = 1; block <= steps; ++block) {
            const cfloat* const now = rows + size_t(block) * n + antenna * length;
            const float sign = slot_layout::cover(block) * slot_layout::cover(block - 1);
            if (burst_in(t, block, antenna) + burst_in(t, block - 1, antenna) > 0)
                continue;
            sum += simd::sum(length, [=](auto at) {
                       const auto step = at(now) - at(now - n) * sign;
                       return decltype(step){norm(step)};
                   }).real();
            ++count;
        }
        const float power = energy(&t.received[antenna * length], length);
        // The input has a power of about 1, so the last limit is for a dead antenna
        // alone.
        white[antenna] =
            std::max({sum / (2 * std::max(count, 1.0f)), power * least_noise, 1e-12f}) /
            float(t.map->basis.size());
    }
}

void joint_estimator::start(shared_tones& t)
{
    t.users.clear();
    t.hold_gains(d_layout, true);
    measure_white(t, t.received.data(), t.antenna_noise);
    t.white_share = 1;
}

sharer& joint_estimator::add(shared_tones& t, int port, double turn) const
{
    sharer& user = t.users.emplace_back();
    user.port = port;
    user.turn = turn;
    user.fit.terms.resize(d_terms * t.map->size());
    user.fit.prior.resize(d_terms * t.map->size());
    user.fit.variance[0] = HUGE_VALF;
    user.gains.resize(t.rows() * t.map->size());
    return user;
}

void joint_estimator::write_symbols(const shared_tones& t)
{
    const int users = int(t.users.size()), m = t.map->subcarriers;
    d_size = t.map->size();
    d_with_data = std::any_of(t.users.begin(), t.users.end(),
                              [](const sharer& user) { return user.mean; });
    write_turns(t, d_turns);
    d_symbols.resize(d_turns.size() * m);
    simd::each(m, [&](auto at) {
        for (int block = 0; block < t.blocks(); ++block) {
            const int known = d_known_index[block], payload = d_payload_index[block];
            for (int u = 0; (known >= 0 || d_with_data) && u < users; ++u) {
                const sharer& user = t.users[u];
                typename decltype(at)::complex sent{};
                if (known >= 0 || user.mean)
                    sent = at(known >= 0 ? &user.pilots[known * m]
                                         : user.mean + payload * m);
                at.put(&d_symbols[size_t(block * users + u) * m],
                       sent * d_turns[block * users + u]);
            }
        }
    });
}

// A stranger's preamble has the same signs, so that noise does not average away.
void joint_estimator::weigh_blocks(const shared_tones& t)
{
    const int preamble = d_layout.preamble_blocks();
    for (int block = 0; block < t.blocks(); ++block) {
        float noise =
            block < preamble ? 1 + float(preamble - 1) * (1 - t.white_share) : 1;
        for (const sharer& user : t.users)
            noise += variance_in(user, d_payload_index[block]) * user.fit.snr;
        for (int antenna = 0; !t.bursts.empty() && antenna < t.map->antennas; ++antenna)
            noise += burst_in(t, block, antenna) / t.antenna_noise[antenna] /
                     float(t.map->antennas);
        d_weights[block] = d_known_index[block] >= 0 || d_with_data ? 1 / noise : 0;
    }
}

void joint_estimator::correlate(const shared_tones& t)
{
    const int users = int(t.users.size()), m = t.map->subcarriers, n = d_size,
              terms = d_active_terms;
    d_gram.assign(size_t(pair_of(terms, 0)) * users * users * m, 0);
    d_matched.assign(size_t(terms) * users * n, 0);
    for (int row = 0; row < t.rows(); ++row) {
        int blocks[slot_layout::max_group_payload + 1], count = 0;
        for (int block = t.row_starts[row]; block < t.row_starts[row + 1]; ++block)
            if (d_weights[block] > 0)
                blocks[count++] = block;
        simd::each(m, [=, &blocks, basis = &d_basis[row * d_terms],
                       weights = d_weights.data(), symbols = d_symbols.data(),
                       received = t.received.data(), gram = d_gram.data(),
                       matched = d_matched.data()](auto at) {
            using complex = typename decltype(at)::complex;
            for (int u = 0; u < users; ++u) {
                complex filter[slot_layout::max_group_payload + 1];
                for (int i = 0; i < count; ++i)
                    filter[i] = conj(at(symbols + size_t(blocks[i] * users + u) * m)) *
                                weights[blocks[i]];
                const auto match = [&](const cfloat* values, size_t stride) {
                    complex sum{};
                    for (int i = 0; i < count; ++i)
                        sum = sum + filter[i] * at(values + blocks[i] * stride);
                    return sum;
                };
                for (int v = u; v < users; ++v) {
                    const complex sum = match(symbols + v * m, users * m);
                    cfloat* to = gram + (u * users + v) * m;
                    for (int a = 0; a < terms; ++a)
                        for (int b = 0; b <= a; ++b, to += users * users * m)
                            at.put(to, at(to) + sum * (basis[a] * basis[b]));
                }
                for (int i = 0; i < n; i += m) {
                    const complex sum = match(received + i, n);
                    cfloat* to = matched + size_t(u) * n + i;
                    for (int a = 0; a < terms; ++a, to += size_t(users) * n)
                        at.put(to, at(to) + sum * basis[a]);
                }
            }
        });
    }
}

// The other terms are taken as known.
void joint_estimator::solve(const shared_tones& t, int term)
{
    const int users = int(t.users.size()), m = t.map->subcarriers, n = d_size;
    float variances[most], trust = 0;
    for (int antenna = 0; antenna < t.map->antennas; ++antenna)
        trust += 1 / t.antenna_noise[antenna] / float(t.map->antennas);
    for (int u = 0; u < users; ++u)
        variances[u] = std::min(t.users[u].fit.variance[term] * trust, most_variance);
    d_extrinsic.resize(size_t(users) * n);
    d_snrs.resize(users * m);
    simd::each(m, [&, users, m, n, term, gram = d_gram.data(), terms = d_active_terms,
                   matched = &d_matched[size_t(term) * users * n]](auto at) {
        using complex = typename decltype(at)::complex;
        const auto product = [=](int other, int u, int v) {
            const cfloat* const pair =
                gram + size_t(pair_of(term, other)) * users * users * m;
            return u <= v ? at(pair + (u * users + v) * m)
                          : conj(at(pair + (v * users + u) * m));
        };
        sharing_solver<complex> solver;
        for (int u = 0; u < users; ++u)
            for (int v = u; v < users; ++v)
                solver.gram[u][v] = product(term, u, v);
        solver.solve(users, variances);
        for (int u = 0; u < users; ++u)
            at.put(&d_snrs[u * m], solver.snrs[u]);
        for (int i = 0; i < n; i += m) {
            complex left[most];
            for (int u = 0; u < users; ++u)
                left[u] = at(matched + size_t(u) * n + i);
            for (int v = 0; v < users; ++v) {
                const sharer::state& fit = t.users[v].fit;
                for (int other = 0; other < std::min(fit.moving, terms); ++other) {
                    const complex gain =
                        at(&(other == term ? fit.prior : fit.terms)[other * n + i]);
                    for (int u = 0; u < users; ++u)
                        left[u] = left[u] - product(other, u, v) * gain;
                }
            }
            for (int u = 0; u < users; ++u)
                at.put(&d_extrinsic[size_t(u) * n + i],
                       at(&t.users[u].fit.prior[term * n + i]) +
                           solver.correction(users, u, left));
        }
    });
}

// An error of e turns a block makes the linear term j 2 pi e times the constant one, and
// a drift does the same in proportion to frequency. The constant terms have taken up some
// of it, which the step makes up for.
void joint_estimator::follow_turn(shared_tones& t, int u)
{
    sharer& user = t.users[u];
    const int users = int(t.users.size()), m = t.map->subcarriers,
              length = d_size / t.map->antennas;
    cfloat *const linear = &d_extrinsic[size_t(u) * d_size], *const constant =
                                                                 user.fit.terms.data();
    double turned = 0, power = 0, drifted = 0, spread = 0;
    for (int antenna = 0; antenna < t.map->antennas; ++antenna) {
        const cfloat *const a = constant + antenna * length, *const b = linear +
                                                                        antenna * length;
        const float* const f = t.map->frequency.data();
        const double trust = 1 / double(t.antenna_noise[antenna]);
        turned += dsp::correlate(b, a, length).imag() * trust;
        power += energy(a, length) * trust;
        drifted += simd::sum(length, [=](auto at) { return at(b) * conj(at(a)) * at(f); })
                       .imag() *
                   trust;
        spread += simd::sum(length,
                            [=](auto at) { return at(a) * conj(at(a)) * at(f) * at(f); })
                      .real() *
                  trust;
    }
    if (!(power > 0))
        return;
    const auto own = [&](int a, int b) {
        const cfloat* const tones =
            &d_gram[(size_t(pair_of(a, b) * users + u) * users + u) * m];
        return double(total(tones, m).real()) / m;
    };
    double taken = -user.fit.share[0];
    for (const sharer& other : t.users)
        taken += other.fit.share[0];
    const double left = std::max<double>(
                     (1 - own(0, 1) * own(0, 1) / own(0, 0) / own(1, 1)) *
                         (1 - taken / own(1, 1) *
                                  (d_with_data ? 1 : own(1, 1) / d_layout.groups())),
                     least_left),
                 // Beyond this the straight line is no guide.
        seen = std::clamp(turned / power, -0.5, 0.5),
                 step = seen / left / (2 * pi * d_spread),
                 anchor =
                     d_middle + d_spread * own(0, 1) / own(0, 0) - (t.blocks() - 1) / 2.0;
    user.turn += step;
    user.fit.drift = -drifted / (2 * pi * d_spread);
    user.fit.drift_weight = spread;
    simd::each(d_size, [=, prior = user.fit.prior.data(),
                        back = phasor(-step * anchor)](auto at) {
        at.put(linear, at(linear) - at(constant).times_j() * float(seen));
        at.put(constant, at(constant) * back);
        at.put(prior, at(prior) * back);
    });
}

void joint_estimator::write_gains(const shared_tones& t, sharer& user)
{
    sharer::state& fit = user.fit;
    const int length = d_size / t.map->antennas;
    real_by_complex({d_basis.data(), d_terms}, {fit.terms.data(), d_size},
                    {user.gains.data(), d_size}, t.rows(), fit.moving, d_size);
    fit.snr = 0;
    for (int antenna = 0; antenna < t.map->antennas; ++antenna) {
        float& power = fit.power[antenna] = 0;
        for (int term = 0; term < fit.moving; ++term)
            power += energy(&fit.terms[term * d_size + antenna * length], length) /
                     float(t.map->basis.size());
        fit.snr += power / t.antenna_noise[antenna] / float(t.map->antennas);
    }
}

void joint_estimator::subtract(const shared_tones& t)
{
    const int users = int(t.users.size()), m = t.map->subcarriers, n = d_size;
    d_residual.resize(t.received.size());
    simd::each(m, [&, users, m, n, symbols = d_symbols.data(),
                   residual = d_residual.data()](auto at) {
        for (int row = 0; row < t.rows(); ++row)
            for (int i = 0; i < n; i += m) {
                typename decltype(at)::complex gains[most];
                for (int u = 0; u < users; ++u)
                    gains[u] = at(&t.users[u].gains[size_t(row) * n + i]);
                for (int block = t.row_starts[row]; block < t.row_starts[row + 1];
                     ++block) {
                    if (d_weights[block] == 0)
                        continue;
                    auto left = at(&t.received[size_t(block) * n + i]);
                    for (int u = 0; u < users; ++u)
                        left =
                            left - at(symbols + size_t(block * users + u) * m) * gains[u];
                    at.put(residual + size_t(block) * n + i, left);
                }
            }
    });
}

// Only the pilots and the data show all interference. A block counts by its weight
// squared, as Fisher's information does.
void joint_estimator::measure_noise(shared_tones& t)
{
    const int antennas = t.map->antennas, length = d_size / antennas,
              preamble = d_layout.preamble_blocks();
    const float count = float(t.map->basis.size());
    float taken = 0, error = 0, values = 1, white[max_antennas], white_share = 0;
    for (const sharer& user : t.users) {
        taken += std::reduce(user.fit.share, user.fit.share + user.fit.moving);
        error += user.fit.error;
    }
    for (int block = preamble; block < t.blocks(); ++block)
        values += d_weights[block];
    const float left = std::max(1 - taken / values, least_left);
    measure_white(t, d_residual.data(), white);
    t.noise.resize(d_size);
    d_powers.assign(d_size, 0);
    for (int j = preamble; j < d_layout.known_blocks(); ++j)
        simd::each(d_size,
                   [own = residual(d_layout.known_block(j)), powers = d_powers.data(),
                    weight = d_weights[d_layout.known_block(j)] /
                             float(d_layout.groups())](auto at) {
                       at.put(powers, at(powers) + norm(at(own)) * weight);
                   });
    for (int antenna = 0; antenna < antennas; ++antenna) {
        float sum = 0, weights = 0;
        for (int block = preamble; block < t.blocks(); ++block) {
            if (d_weights[block] == 0)
                continue;
            float power = energy(residual(block) + antenna * length, length) / count -
                          burst_in(t, block, antenna);
            for (const sharer& user : t.users)
                power -=
                    variance_in(user, d_payload_index[block]) * user.fit.power[antenna];
            sum += d_weights[block] * d_weights[block] * power;
            weights += d_weights[block] * d_weights[block];
        }
        const float noise =
            std::max(white[antenna] * least_of_white, sum / weights / left);
        t.antenna_noise[antenna] = noise;
        white_share += std::min(white[antenna] / noise, 1.0f) / float(antennas);
        for (int i = antenna * length; i < (antenna + 1) * length; ++i)
            t.noise[i] =
                noise * error +
                (d_powers[i] > lone_noise_margin * noise ? d_powers[i] / left : noise);
    }
    t.white_share = white_share;
}

void joint_estimator::measure(shared_tones& t)
{
    write_symbols(t);
    weigh_blocks(t);
    subtract(t);
    measure_noise(t);
}

void joint_estimator::operator()(shared_tones& t)
{
    const int m = t.map->subcarriers;
    write_symbols(t);
    weigh_blocks(t);
    d_active_terms = 2;
    for (const sharer& user : t.users)
        d_active_terms = std::clamp(user.fit.moving + 1, d_active_terms, d_terms);
    correlate(t);
    for (int term = 0; term < d_active_terms; ++term) {
        solve(t, term);
        for (int u = 0; u < int(t.users.size()); ++u) {
            if (term == 1)
                follow_turn(t, u);
            float noise = 0;
            for (int i = 0; i < m; ++i)
                noise += 1 / std::max(d_snrs[u * m + i], 1e-3f) / float(m);
            d_smoother(t, &d_extrinsic[size_t(u) * d_size], noise, term, t.users[u].fit);
        }
    }
    for (sharer& user : t.users)
        write_gains(t, user);
    measure(t);
}

} // namespace gr::pofdma::dsp
