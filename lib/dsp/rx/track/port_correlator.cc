// SPDX-License-Identifier: GPL-3.0-or-later
#include "port_correlator.h"

#include "dsp/base/peak.h"
#include "dsp/base/simd.h"
#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

port_correlator::port_correlator(const slot_layout& layout, int width)
    : d_layout(layout),
      d_tones(width * layout.wf().symbols_per_user()),
      d_pilots(layout.groups() + 1),
      d_pairs(d_pilots * (d_pilots - 1) / 2),
      // At least three for a turn in a slot, and whole vectors.
      d_steps(ceil_div(3 * d_pilots, 32) * 32),
      d_fft(fft::forward, d_tones, d_pairs),
      d_products(size_t(d_pairs) * d_tones),
      d_spectra(d_products.size()),
      d_table(4 * d_products.size()),
      d_sums(d_steps)
{
    const port_plan& plan = layout.plan();
    const pilots source(allocation{0, width}.own_waveform(layout.wf()), layout.pulse());
    for (int port = 0; port < plan.ports(); ++port) {
        for (int j = 0; j < d_pilots; ++j) {
            const auto own = source.variant(0, j, plan.key(port)),
                       plain = source.variant(0, j, plan.key(0));
            d_variants.emplace_back(wrap(own.first - plain.first, d_tones),
                                    own.second - plain.second);
        }
        const auto* const own = &d_variants[port * d_pilots];
        for (int lag = 1, pair = 0; lag < d_pilots; ++lag)
            for (int j = 0; j + lag < d_pilots; ++j, ++pair)
                d_places.push_back(
                    4 * (pair * d_tones +
                         wrap(own[j].first - own[j + lag].first, d_tones)) +
                    wrap(own[j].second - own[j + lag].second, 4));
    }
    for (int i = 0; i < d_tones; ++i)
        d_twiddles.push_back(phasor(-double(i) / d_tones));
    for (int lag = 1; lag < d_pilots; ++lag)
        for (int step = 0; step < d_steps; ++step)
            d_phasors.push_back(phasor(-double(step * lag) / d_steps));
}

void port_correlator::modify(int port, buffer<cfloat>& known) const
{
    constexpr cfloat quarters[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
    for (int j = 0; j < d_layout.known_blocks(); ++j) {
        const auto [shift, turns] =
            d_variants[port * d_pilots + std::max(j + 1 - d_layout.preamble_blocks(), 0)];
        for (int i = 0, at = 0; i < d_tones;
             ++i, at += shift - (at + shift < d_tones ? 0 : d_tones))
            known[j * d_tones + i] *= d_twiddles[at] * quarters[turns & 3];
    }
}

// A port's match at the turn e is the energy, plus twice the real part of the sum of its
// lags' sums times exp(-j 2 pi e lag).
void port_correlator::multiply(const shared_tones& t, const joint_estimator& estimator)
{
    const int m = d_tones, n = t.map->size(), per_antenna = n / t.map->antennas;
    d_observed.resize(size_t(d_pilots) * n);
    simd::each(m, [&, m, n, rows = d_observed.data(), products = d_products.data(),
                   count = d_pilots](auto at) {
        for (int i = 0; i < n; i += m) {
            const float unit = 1 / std::sqrt(t.antenna_noise[i / per_antenna]);
            for (int j = 0, known = d_layout.preamble_blocks() - 1; j < count;
                 ++j, ++known)
                at.put(rows + size_t(j) * n + i,
                       at(estimator.residual(d_layout.known_block(known)) + i) *
                           conj(at(&t.map->pilots[known * m])) * unit);
        }
        for (int lag = 1, pair = 0; lag < count; ++lag)
            for (int j = 0; j + lag < count; ++j, ++pair) {
                typename decltype(at)::complex sum{};
                for (size_t i = size_t(j) * n; i < size_t(j + 1) * n; i += m)
                    sum = sum + at(rows + i + size_t(lag) * n) * conj(at(rows + i));
                at.put(products + size_t(pair) * m, sum);
            }
    });
    d_fft(d_products.data(), d_spectra.data());
    for (size_t i = 0; i < d_spectra.size(); ++i) {
        const cfloat plain = d_spectra[i], turned(-plain.imag(), plain.real());
        const cfloat all[] = {plain, turned, -plain, -turned};
        std::copy_n(all, 4, &d_table[4 * i]);
    }
}

void port_correlator::sum_lags(int port, int lags, cfloat* sums) const
{
    const uint32_t* place = &d_places[size_t(port) * d_pairs];
    for (int lag = 1; lag <= lags; ++lag) {
        simd::vec<float, 2> sum{};
        for (const uint32_t* const end = place + d_pilots - lag; place != end; ++place)
            sum += simd::load<simd::vec<float, 2>>(&d_table[*place]);
        sums[lag - 1] = {sum[0], sum[1]};
    }
}

void port_correlator::pick_ports()
{
    const int ports = d_layout.plan().ports();
    d_ports.resize(ports);
    for (int port = 0; port < ports; ++port) {
        cfloat sums[near_lags];
        float power = 0;
        if (ports > picked_ports)
            sum_lags(port, near_lags, sums);
        for (const cfloat sum : sums)
            power += std::norm(sum);
        d_ports[port] = {power, port};
    }
    if (ports > picked_ports) {
        std::partial_sort(d_ports.begin(), d_ports.begin() + picked_ports, d_ports.end(),
                          std::greater());
        d_ports.resize(picked_ports);
    }
}

void port_correlator::try_port(const shared_tones& t, int port, match& best)
{
    const auto is_there = [=](const sharer& user) { return user.port == port; };
    if (!d_layout.plan().random && std::any_of(t.users.begin(), t.users.end(), is_there))
        return;
    cfloat lags[slot_layout::max_groups];
    sum_lags(port, d_pilots - 1, lags);
    std::fill(d_sums.begin(), d_sums.end(), cfloat());
    add_weighted_rows({d_phasors.data(), d_steps}, lags, d_pilots - 1, d_sums.data(),
                      d_steps);
    for (const sharer& user : t.users)
        for (int step = 0; is_there(user) && step < d_steps; ++step)
            if (std::abs(std::remainder(
                    double(step) / d_steps - user.turn * d_layout.group_blocks(), 1)) *
                    d_pilots <
                least_turns_apart)
                d_sums[step] = 0;
    const auto peak =
        std::max_element(d_sums.begin(), d_sums.end(),
                         [](cfloat a, cfloat b) { return a.real() < b.real(); });
    if (!(peak->real() > best.clarity))
        return;
    const int step = int(peak - d_sums.begin());
    const double vertex =
        peak_between(d_sums[wrap(step - 1, d_steps)].real(), peak->real(),
                     d_sums[wrap(step + 1, d_steps)].real());
    best = {port, std::remainder((step + vertex) / d_steps, 1) / d_layout.group_blocks(),
            peak->real()};
}

port_correlator::match port_correlator::operator()(const shared_tones& t,
                                                   const joint_estimator& estimator)
{
    multiply(t, estimator);
    // An absent port's match has a gamma distribution, whose skew is the second term
    // (Cornish and Fisher).
    const float total = energy(d_observed.data(), int(d_observed.size())),
                deviation =
                    std::sqrt(2 * energy(d_products.data(), int(d_products.size()))),
                z = d_layout.plan().random ? quantile_if_random : quantile,
                needed = deviation * (z + (z * z - 1) / 3 * deviation / total) / 2;
    if (!std::isnormal(needed))
        return {};
    match best;
    pick_ports();
    for (const auto& [power, port] : d_ports)
        try_port(t, port, best);
    best.share = 2 * best.clarity / (total * float(d_pilots - 1));
    best.clarity /= needed;
    return best;
}

} // namespace gr::pofdma::dsp
