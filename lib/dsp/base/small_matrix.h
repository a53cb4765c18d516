// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"

namespace gr::pofdma::dsp {

/// A row-major matrix inside a larger one.
template <class T>
struct matrix_part {
    T* values;
    int stride;
};

/// out = a b, for a real a. It has `rows` by `inner` values, and b `inner` by `columns`.
void real_by_complex(matrix_part<const float> a, matrix_part<const cfloat> b,
                     matrix_part<cfloat> out, int rows, int inner, int columns);
/// The same for a real b, which holds each value twice.
void complex_by_real(matrix_part<const cfloat> a, matrix_part<const cfloat> b,
                     matrix_part<cfloat> out, int rows, int inner, int columns);

/// Adds the sum of x's rows, each times its weight, to `sums`.
void add_weighted_rows(matrix_part<const cfloat> x, const cfloat* weights, int rows,
                       cfloat* sums, int columns);

/// powers[column] is the sum over the rows of |x|^2, each times weights[row] if there are
/// any.
void column_powers(const cfloat* x, int rows, int columns, const float* weights,
                   float* powers);

} // namespace gr::pofdma::dsp
