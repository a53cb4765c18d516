// SPDX-License-Identifier: GPL-3.0-or-later
#include "doppler_models.h"

#include "dsp/rx/shared_tones.h"

#include <Eigen/Eigenvalues>

namespace gr::pofdma::dsp {

doppler_model::doppler_model(const slot_layout& layout, const std::vector<int>& known,
                             double shift)
{
    const int count = int(known.size()), blocks = layout.blocks();
    std::vector<double> at_lag(blocks);
    for (int lag = 0; lag < blocks; ++lag)
        at_lag[lag] = sinc(2 * shift * lag);
    Eigen::MatrixXd with_block(count, blocks), covariance(count, count);
    for (int block = 0; block < blocks; ++block)
        for (int j = 0; j < count; ++j)
            with_block(j, block) = at_lag[std::abs(block - layout.known_block(known[j]))];
    for (int j = 0; j < count; ++j)
        covariance.col(j) = with_block.col(layout.known_block(known[j]));

    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solved(covariance);
    terms = int((solved.eigenvalues().array() > least_power).count());
    std::vector<double> seen(blocks);
    pilot_shares.resize(terms);
    fit.resize(count * terms);
    by_block.synthesis.resize(blocks * terms);
    for (int term = 0; term < terms; ++term) {
        const double power = solved.eigenvalues()[count - 1 - term];
        const auto vector = solved.eigenvectors().col(count - 1 - term);
        powers.push_back(float(power));
        for (int j = 0; j < count; ++j) {
            analysis.push_back(fit[j * terms + term] = float(vector[j]));
            if (known[j] >= layout.preamble_blocks())
                pilot_shares[term] += float(vector[j] * vector[j]);
        }
        for (int block = 0; block < blocks; ++block) {
            const double shared = with_block.col(block).dot(vector);
            by_block.synthesis[block * terms + term] = float(shared / power);
            seen[block] += shared * shared / power;
        }
    }
    for (double share : seen)
        by_block.unseen.push_back(float(std::max(1 - share, 0.0)));

    const std::vector<int> starts = row_starts(layout, true);
    by_group.unseen.resize(starts.size() - 1);
    by_group.synthesis.resize(by_group.unseen.size() * terms);
    for (size_t row = 0; row < by_group.unseen.size(); ++row)
        for (int block = starts[row]; block < starts[row + 1]; ++block) {
            const float share = 1 / float(starts[row + 1] - starts[row]);
            by_group.unseen[row] += share * by_block.unseen[block];
            for (int term = 0; term < terms; ++term)
                by_group.synthesis[row * terms + term] +=
                    share * by_block.synthesis[block * terms + term];
        }
    // The slope has a mean square of (2 pi shift)^2 / 3, and the time one of length^2
    // / 12.
    holding_error = float(std::pow(pi * shift * layout.group_blocks() / 3, 2));
}

void doppler_models::use(const std::vector<int>& known)
{
    d_fewer = int(known.size()) < d_layout.known_blocks();
    if (d_sets[d_fewer].known != known)
        d_sets[d_fewer] = {known, {}};
}

const doppler_model& doppler_models::operator[](int index)
{
    set& chosen = d_sets[d_fewer];
    if (!chosen.models[index])
        chosen.models[index].emplace(d_layout, chosen.known,
                                     std::pow(index / (count - 1.0), spacing) /
                                         (2 * d_layout.group_blocks()));
    return *chosen.models[index];
}

} // namespace gr::pofdma::dsp
