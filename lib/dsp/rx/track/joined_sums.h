// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {

/// Two real values in one complex one, so that one pass sums both.
template <class Real>
auto join(Real real, Real imaginary)
{
    using complex = simd::pack<sizeof(Real) / sizeof(cfloat)>;
    return complex::all({1, 0}) * real + complex::all({0, 1}) * imaginary;
}

} // namespace gr::pofdma::dsp
