// SPDX-License-Identifier: GPL-3.0-or-later
#include "unmixing.h"

#include <Eigen/Cholesky>

namespace gr::pofdma::dsp {

void unmixing::operator()(const float* mixing, const float* inverse_snrs, float* weights)
{
    using Eigen::Map, Eigen::MatrixXf;
    const Map<const MatrixXf> transposed(mixing, d_size, d_size);
    Map<MatrixXf> gram(d_gram.data(), d_size, d_size), solution(weights, d_size, d_size);

    solution = transposed;
    gram.setZero();
    gram.selfadjointView<Eigen::Lower>().rankUpdate(solution, 1.0f / float(d_size));
    gram.diagonal() += Map<const Eigen::VectorXf>(inverse_snrs, d_size);
    Eigen::LLT<Eigen::Ref<MatrixXf>>(gram).solveInPlace(solution);
    for (int source = 0; source < d_size; ++source)
        solution.row(source) /=
            solution.row(source).cwiseProduct(transposed.row(source)).sum();
}

} // namespace gr::pofdma::dsp
