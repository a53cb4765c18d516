// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

namespace gr::pofdma::dsp {

/// Of each run of 4 complex numbers, takes the first or second Half from a, then the
/// same from b. I counts a register's floats.
template <int Half, class Floats, int... I>
Floats halves(Floats a, Floats b, std::integer_sequence<int, I...>)
{
    constexpr int count = sizeof...(I);
    return simd::shuffle<((I & 4 ? count : 0) + (I & ~4) + 4 * Half)...>(a, b);
}

template <class Floats, int... I>
void inverse_dft4(Floats& a, Floats& b, std::integer_sequence<int, I...> floats)
{
    constexpr int count = sizeof...(I);
    const Floats x01 = halves<0>(a, b, floats), x23 = halves<1>(a, b, floats);
    const Floats sums = x01 + x23, differences = x01 - x23;
    // (x0 + x2, x0 - x2) and (x1 + x3, j (x1 - x3)).
    const Floats even = simd::shuffle<(I & 2 ? count + I - 2 : I)...>(sums, differences);
    const Floats odd =
        simd::shuffle<(I & 2 ? count + (I ^ 1) : I + 2)...>(sums, differences) *
        Floats{(I % 4 == 2 ? -1.0f : 1.0f)...};
    a = halves<0>(even + odd, even - odd, floats);
    b = halves<1>(even + odd, even - odd, floats);
}

/// Transforms each run of 4 complex numbers. Taking two registers at once spares most of
/// the slow shuffles, those that cross 128 bits.
template <int Count>
void inverse_dft4(simd::pack<Count>& a, simd::pack<Count>& b)
{
    inverse_dft4(a.v, b.v, std::make_integer_sequence<int, 2 * Count>{});
}

} // namespace gr::pofdma::dsp
