// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"

#include <cstring>

// Element-wise work on n values. An output may be one of the inputs.
namespace gr::pofdma::dsp {

void multiply(const cfloat* a, const cfloat* b, cfloat* out, int n);
void scale(const cfloat* in, float factor, cfloat* out, int n);
cfloat total(const cfloat* a, int n);
/// The sum of a[i] conj(b[i]).
cfloat correlate(const cfloat* a, const cfloat* b, int n);
/// The sum of |a[i]|^2.
float energy(const cfloat* a, int n);
/// The place of the first of the greatest values.
int highest(const float* a, int n);
/// out[i] = factor * in[index[i]]; here the arrays must not overlap.
void gather(const cfloat* in, const int* index, float factor, cfloat* out, int n);
/// out[places[i]] = in[i]. As bytes, a complex value moves in one piece.
template <class T>
void scatter(const T* in, const std::vector<int>& places, T* out)
{
#pragma GCC unroll 4
    for (const int place : places)
        std::memcpy(out + place, in++, sizeof(T));
}
/// out[i] = exp(j 2 pi turns[i]), to single precision while |turns[i]| is small.
void phasors(const float* turns, cfloat* out, int n);
/// out[i] = exp(j 2 pi (start + i step)), with both in turns.
void phase_ramp(double start, double step, cfloat* out, int n);

/// out[column * rows + row] = factor * in[row_starts[row] + column], with no overlap.
void transpose(const cfloat* in, const std::vector<int>& row_starts, int columns,
               float factor, cfloat* out);

} // namespace gr::pofdma::dsp
