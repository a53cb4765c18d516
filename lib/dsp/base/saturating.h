// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

// Steps on vectors of signed bytes that compilers do not find by themselves. All work in
// place, since a wide vector cannot be passed by value between instruction sets.
namespace gr::pofdma::dsp::simd {

template <int Count>
using chars = vec<int8_t, Count>;

// add() and subtract() stop at -128 and 127. make_absolute() gives an unsigned result.
#if defined(__x86_64__)
#define POFDMA_SATURATING(bytes, set, type, prefix)                                      \
    [[gnu::target(set)]] inline void add(chars<bytes>& a, const chars<bytes>& b)         \
    {                                                                                    \
        a = chars<bytes>(prefix##_adds_epi8(type(a), type(b)));                          \
    }                                                                                    \
    [[gnu::target(set)]] inline void subtract(chars<bytes>& a, const chars<bytes>& b)    \
    {                                                                                    \
        a = chars<bytes>(prefix##_subs_epi8(type(a), type(b)));                          \
    }
POFDMA_SATURATING(16, "sse2", __m128i, _mm)
POFDMA_SATURATING(32, "avx2", __m256i, _mm256)
POFDMA_SATURATING(64, "avx512bw", __m512i, _mm512)
#undef POFDMA_SATURATING

inline void make_absolute(chars<16>& a)
{
    a = chars<16>(_mm_min_epu8(__m128i(a), _mm_sub_epi8(__m128i{}, __m128i(a))));
}
[[gnu::target("avx2")]] inline void make_absolute(chars<32>& a)
{
    a = chars<32>(_mm256_abs_epi8(__m256i(a)));
}
[[gnu::target("avx512bw")]] inline void make_absolute(chars<64>& a)
{
    a = chars<64>(_mm512_abs_epi8(__m512i(a)));
}
#elif defined(__aarch64__)
inline void add(chars<16>& a, const chars<16>& b)
{
    a = chars<16>(vqaddq_s8(int8x16_t(a), int8x16_t(b)));
}
inline void subtract(chars<16>& a, const chars<16>& b)
{
    a = chars<16>(vqsubq_s8(int8x16_t(a), int8x16_t(b)));
}
inline void make_absolute(chars<16>& a) { a = chars<16>(vabsq_s8(int8x16_t(a))); }
#else
inline void add(chars<16>& a, const chars<16>& b)
{
    for (int i = 0; i < 16; ++i)
        a[i] = int8_t(std::clamp(a[i] + b[i], -128, 127));
}
inline void subtract(chars<16>& a, const chars<16>& b)
{
    for (int i = 0; i < 16; ++i)
        a[i] = int8_t(std::clamp(a[i] - b[i], -128, 127));
}
inline void make_absolute(chars<16>& a)
{
    for (int i = 0; i < 16; ++i)
        a[i] = int8_t(std::abs(a[i]));
}
#endif

} // namespace gr::pofdma::dsp::simd
