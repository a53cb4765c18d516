// SPDX-License-Identifier: GPL-3.0-or-later
#include "repeat_combiner.h"

#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"

#include <Eigen/Eigenvalues>

namespace gr::pofdma::dsp {

repeat_combiner::repeat_combiner(int slots, std::shared_ptr<const branch_map> map)
    : d_slots(slots), d_maps{std::move(map)}, d_products(slots * slots)
{
}

void repeat_combiner::forget() { d_count = 0; }

bool repeat_combiner::operator()(shared_tones& t, float level, bool again)
{
    const int size = int(t.received.size()), n = d_maps[0]->size();
    if (!again || d_count == 0) {
        d_newest = d_count < d_slots ? d_count : (d_newest + 1) % d_slots;
        d_count = std::min(d_count + 1, d_slots);
    }
    d_held.resize(size_t(d_slots) * size);
    d_levels.resize(d_slots);
    d_levels[d_newest] = level;
    std::copy_n(t.received.begin(), size, &d_held[size_t(d_newest) * size]);
    Eigen::Map<Eigen::MatrixXcd> products(d_products.data(), d_slots, d_slots);
    for (int slot = 0; slot < d_count; ++slot) {
        products(d_newest, slot) =
            std::complex<double>(
                correlate(t.received.data(), &d_held[size_t(slot) * size], size)) *
            (level * d_levels[slot]);
        products(slot, d_newest) = std::conj(products(d_newest, slot));
    }
    const auto covariance = products.topLeftCorner(d_count, d_count);
    const double mean = covariance.trace().real() / d_count;
    if (d_count == 1 || !(mean > 0))
        return mean > 0;

    // In noise the eigenvalues lie within 1 +- 2 sqrt(ratio) (Marchenko and Pastur), and
    // their mean square says soonest if they may not.
    const double values = double(size / n) * double(d_maps[0]->by_frequency.size()),
                 ratio = d_count / values,
                 excess = margin * (2 * std::sqrt(ratio) + ratio);
    if (covariance.squaredNorm() / (mean * mean) - d_count <
        0.8 * d_count * ratio + excess * excess / 2)
        return false;
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> solved(covariance);
    const auto power = [&](int rank) { return solved.eigenvalues()[d_count - 1 - rank]; };
    const double noise = power(d_count / 2),
                 strongest = std::min(power(0) - noise, 4 * noise);
    int sums = 0;
    while (sums < std::min(d_count, max_antennas / d_maps[0]->antennas) &&
           (power(sums) - noise > std::max(excess * noise, least_share * strongest) ||
            (sums == 0 && d_count < 4)))
        ++sums;
    if (sums == 0)
        return false;

    while (int(d_maps.size()) < sums)
        d_maps.push_back(
            std::make_shared<branch_map>(d_maps[0]->repeated(int(d_maps.size()) + 1)));
    t.map = d_maps[sums - 1];
    t.bursts.clear();
    t.received.resize(size_t(size) * sums);
    for (int rank = 0; rank < sums; ++rank) {
        cfloat weights[link::max_repeats];
        for (int slot = 0; slot < d_count; ++slot)
            weights[slot] =
                cfloat(std::conj(solved.eigenvectors()(slot, d_count - 1 - rank)) *
                       d_levels[slot] / double(level));
        d_sum.assign(size, 0);
        add_weighted_rows({d_held.data(), size}, weights, d_count, d_sum.data(), size);
        for (int block = 0; block < size / n; ++block)
            std::copy_n(&d_sum[block * n], n,
                        &t.received[size_t(block * sums + rank) * n]);
    }
    return true;
}

} // namespace gr::pofdma::dsp
