// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::pofdma::dsp {

/// The first `terms` polynomials that are orthonormal over the first `fitted` of these
/// points, as [term][point]. The points lie within -1 and 1. If there is a `shape`, it
/// has a factor for each point, and the products with it are orthonormal.
///
/// Range: single precision up to 32 terms, and no more terms than `fitted`.
std::vector<double> orthonormal_polynomials(const std::vector<double>& points, int fitted,
                                            int terms,
                                            const std::vector<double>& shape = {});

/// The middles of n equal parts of -1 to 1.
std::vector<double> even_points(int n);

} // namespace gr::pofdma::dsp
