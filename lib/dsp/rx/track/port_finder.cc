// SPDX-License-Identifier: GPL-3.0-or-later
#include "port_finder.h"

#include "dsp/base/peak.h"
#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"
#include "dsp/rx/estimate/sharing_solver.h"

namespace gr::pofdma::dsp {

port_finder::port_finder(const slot_layout& layout)
    : d_layout(layout),
      d_estimator(layout),
      d_pilots(layout.groups() + 1),
      d_lanes(ceil_div(layout.plan().ports(), 8) * 8),
      d_steps(steps_per_turn * d_pilots),
      d_lags((d_pilots - 1) * d_lanes),
      d_sums(d_lanes)
{
    for (int step = 0; step < d_steps; ++step)
        for (int lag = 1; lag < d_pilots; ++lag)
            d_phasors.push_back(phasor(-double(step * lag) / d_steps));
}

const buffer<cfloat>& port_finder::modifiers(int width)
{
    buffer<cfloat>& table = d_modifiers[width];
    if (!table.empty())
        return table;
    const int m = width * d_layout.wf().symbols_per_user(),
              first = (d_layout.preamble_blocks() - 1) * m;
    const buffer<cfloat> plain = d_layout.known_tones(allocation{0, width});
    table.resize(size_t(d_pilots) * m * d_lanes);
    for (int port = 0; port < d_layout.plan().ports(); ++port) {
        const buffer<cfloat> own = d_layout.known_tones(allocation{0, width, port});
        for (int i = 0; i < d_pilots * m; ++i)
            table[size_t(i) * d_lanes + port] =
                own[first + i] * std::conj(plain[first + i]);
    }
    return table;
}

void port_finder::add(shared_tones& t, int port, double turn)
{
    const int m = t.map->subcarriers, first = (d_layout.preamble_blocks() - 1) * m;
    const buffer<cfloat>& table = modifiers(t.map->combs.width);
    buffer<cfloat>& pilots = d_estimator.add(t, port, turn).pilots = t.map->pilots;
    for (int i = 0; i < int(pilots.size()); ++i)
        pilots[i] *= table[size_t(i < first ? i % m : i - first) * d_lanes + port];
}

// A port's match at the turn e is the energy plus twice the real part of the sum over the
// lags of d_lags times exp(-j 2 pi e lag). Returns its variance for an absent port.
float port_finder::correlate_pilots(const shared_tones& t, float& total)
{
    const int m = t.map->subcarriers, n = t.map->size(),
              per_antenna = n / t.map->antennas;
    d_observed.resize(size_t(d_pilots) * n);
    d_products.resize(d_pilots * m);
    each_tone(m, [&](auto at) {
        for (int j = 0, known = d_layout.preamble_blocks() - 1; j < d_pilots;
             ++j, ++known) {
            const cfloat* const left = d_estimator.residual(d_layout.known_block(known));
            for (int i = 0; i < n; i += m)
                at.put(&d_observed[size_t(j) * n + i],
                       at(left + i) * conj(at(&t.map->pilots[known * m])) *
                           (1 / std::sqrt(t.antenna_noise[i / per_antenna])));
        }
    });
    total = energy(d_observed.data(), d_pilots * n);
    const cfloat* const table = modifiers(t.map->combs.width).data();
    float variance = 0;
    for (int lag = 1; lag < d_pilots; ++lag) {
        const int pairs = d_pilots - lag;
        cfloat* const products = d_products.data();
        each_tone(m, [=, rows = d_observed.data()](auto at) {
            for (int j = 0; j < pairs; ++j) {
                typename decltype(at)::complex sum{};
                for (size_t i = size_t(j) * n; i < size_t(j + 1) * n; i += m)
                    sum = sum + at(rows + i + size_t(lag) * n) * conj(at(rows + i));
                at.put(products + j * m, sum);
            }
        });
        variance += 2 * energy(products, pairs * m);
        simd::each(d_lanes, [=, lanes = size_t(d_lanes),
                             sums = &d_lags[(lag - 1) * d_lanes]](auto at) {
            typename decltype(at)::complex real{}, imaginary{};
            for (int i = 0; i < pairs * m; ++i) {
                const auto change =
                    at(table + i * lanes) * conj(at(table + (i + lag * m) * lanes));
                real = real + change * products[i].real();
                imaginary = imaginary + change * products[i].imag();
            }
            at.put(sums, real + imaginary.times_j());
        });
    }
    return variance;
}

port_finder::match port_finder::search(const shared_tones& t,
                                       const std::vector<int>& excluded)
{
    const int lags = d_pilots - 1;
    float total, best = 0;
    const float deviation = std::sqrt(correlate_pilots(t, total));
    for (const int port : excluded)
        for (int lag = 0; lag < lags; ++lag)
            d_lags[lag * d_lanes + port] = 0;
    int best_port = 0, best_step = 0;
    for (int step = 0; step < d_steps; ++step) {
        std::fill(d_sums.begin(), d_sums.end(), cfloat());
        add_weighted_rows({d_lags.data(), d_lanes}, &d_phasors[step * lags], lags,
                          d_sums.data(), d_lanes);
        for (int port = 0; port < d_lanes; ++port)
            if (d_sums[port].real() > best)
                std::tie(best, best_port, best_step) =
                    std::tuple(d_sums[port].real(), port, step);
    }
    // The match has a gamma distribution, whose skew is the second term (Cornish,
    // Fisher).
    const float needed =
        deviation * (quantile + (quantile * quantile - 1) / 3 * deviation / total);
    const auto beside = [&](int step) {
        cfloat sum;
        for (int lag = 0; lag < lags; ++lag)
            sum += d_lags[lag * d_lanes + best_port] *
                   d_phasors[wrap(step, d_steps) * lags + lag];
        return sum.real();
    };
    const double step =
        best_step + peak_between(beside(best_step - 1), best, beside(best_step + 1));
    return match{best_port, std::remainder(step / d_steps, 1) / d_layout.group_blocks(),
                 needed > 0 ? 2 * best / needed : 0};
}

// For the latest user. Those found before it have taken up the preamble, and it is near
// them. Devices are all near the common offset.
double port_finder::choose_alias(const shared_tones& t, double turn)
{
    const int aliases = d_layout.group_blocks(), m = t.map->subcarriers,
              n = t.map->size();
    if (d_layout.plan().random)
        return turn;
    if (t.users.size() > 1) {
        double mean = 0;
        for (size_t u = 0; u + 1 < t.users.size(); ++u)
            mean += t.users[u].turn / double(t.users.size() - 1);
        return mean + std::remainder(turn - mean, 1.0 / aliases);
    }
    double best = 0, highest = 0;
    d_products.resize(d_layout.known_blocks());
    d_observed.resize(n);
    for (int alias = 0; alias < aliases; ++alias) {
        const double tried = std::remainder(turn + double(alias) / aliases, 1);
        for (int j = 0; j < d_layout.known_blocks(); ++j)
            d_products[j] = phasor(tried * d_layout.known_block(j));
        each_tone(m, [&](auto at) {
            for (int i = 0; i < n; i += m) {
                typename decltype(at)::complex sum{};
                for (int j = 0; j < d_layout.known_blocks(); ++j)
                    sum = sum + at(d_estimator.residual(d_layout.known_block(j)) + i) *
                                    conj(at(&t.users[0].pilots[j * m]) * d_products[j]);
                at.put(&d_observed[i], sum);
            }
        });
        if (const double power =
                energy(d_observed.data(), n) * (alias == 0 ? alias_lead : 1);
            power > highest) {
            highest = power;
            best = tried;
        }
    }
    return best;
}

bool port_finder::prune(shared_tones& t, size_t first)
{
    const auto end =
        std::remove_if(t.users.begin() + first, t.users.end(), [](const sharer& user) {
            return !(user.fit.sigmas > kept_sigmas);
        });
    if (end == t.users.end())
        return false;
    t.users.erase(end, t.users.end());
    d_estimator.measure(t);
    return true;
}

bool port_finder::find_more(shared_tones& t, size_t fixed)
{
    const size_t most = std::min(d_layout.plan().ports(), link::max_sharing);
    std::vector<int> tried;
    for (const sharer& user : t.users)
        tried.push_back(user.port);
    bool added = false;
    while (t.users.size() < most && tried.size() < most + 2) {
        const match found = search(t, tried);
        if (!(found.clarity > 1))
            break;
        tried.push_back(found.port);
        add(t, found.port, 0);
        t.users.back().turn = choose_alias(t, found.turn);
        d_estimator(t);
        d_estimator(t);
        prune(t, fixed);
        if (t.users.size() <= fixed || t.users.back().port != found.port)
            break;
        added = true;
    }
    return added;
}

} // namespace gr::pofdma::dsp
