// SPDX-License-Identifier: GPL-3.0-or-later
#include "polynomials.h"

#include <Eigen/QR>

namespace gr::pofdma::dsp {

std::vector<double> orthonormal_polynomials(const std::vector<double>& points, int fitted,
                                            int terms, const std::vector<double>& shape)
{
    const int n = int(points.size());
    std::vector<double> values(size_t(terms) * n);
    Eigen::Map<Eigen::MatrixXd> basis(values.data(), n, terms);
    // Chebyshev's polynomials, since plain powers of high degree are nearly dependent.
    basis.col(0).setOnes();
    if (!shape.empty())
        basis.col(0) = Eigen::VectorXd::Map(shape.data(), n);
    const auto x = Eigen::VectorXd::Map(points.data(), n).asDiagonal();
    for (int k = 1; k < terms; ++k) {
        basis.col(k) = x * basis.col(k - 1);
        if (k > 1)
            basis.col(k) = 2 * basis.col(k) - basis.col(k - 2);
    }

    // basis = Q R at the fitted points, and basis / R continues Q at the others.
    const Eigen::HouseholderQR<Eigen::MatrixXd> factored(basis.topRows(fitted));
    const Eigen::MatrixXd r = factored.matrixQR().topRows(terms);
    if (n > fitted)
        r.triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(basis);
    basis.topRows(fitted) =
        factored.householderQ() * Eigen::MatrixXd::Identity(fitted, terms);
    for (int k = 0; k < terms; ++k)
        basis.col(k) *= std::copysign(1.0, r(k, k));
    return values;
}

std::vector<double> even_points(int n)
{
    std::vector<double> points;
    for (int i = 0; i < n; ++i)
        points.push_back((2.0 * i + 1 - n) / n);
    return points;
}

} // namespace gr::pofdma::dsp
