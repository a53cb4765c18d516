// SPDX-License-Identifier: GPL-3.0-or-later
#include "doppler_likelihood.h"

#include <Eigen/Cholesky>

namespace gr::pofdma::dsp {

doppler_likelihood::doppler_likelihood(const slot_layout& layout, int first, double shift,
                                       double snr)
{
    const int count = layout.known_blocks() - first;
    const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(count, count);
    Eigen::MatrixXd covariance = identity;
    for (int i = 0; i < count; ++i)
        for (int j = 0; j <= i; ++j)
            covariance(i, j) +=
                snr *
                sinc(2 * shift *
                     (layout.known_block(first + i) - layout.known_block(first + j)));
    const Eigen::LLT<Eigen::MatrixXd> factored(covariance);
    const Eigen::MatrixXd explained = identity - factored.solve(identity);
    form.assign(explained.data(), explained.data() + explained.size());
    log_determinant = float(2 * factored.matrixLLT().diagonal().array().log().sum());
}

} // namespace gr::pofdma::dsp
