// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <new>
#include <vector>

namespace gr::pofdma::dsp {

using cfloat = std::complex<float>;

constexpr double pi = 3.14159265358979323846;

constexpr size_t cache_line_bytes = 64;

/// Aligns to a cache line, which suits FFTW and every vector width.
template <class T>
struct cache_aligned {
    using value_type = T;
    static constexpr std::align_val_t alignment{cache_line_bytes};

    cache_aligned() = default;
    template <class U>
    cache_aligned(const cache_aligned<U>&)
    {
    }
    T* allocate(size_t n)
    {
        return static_cast<T*>(operator new(n * sizeof(T), alignment));
    }
    void deallocate(T* p, size_t) { operator delete(p, alignment); }
    bool operator==(const cache_aligned&) const { return true; }
    bool operator!=(const cache_aligned&) const { return false; }
};

template <class T>
using buffer = std::vector<T, cache_aligned<T>>;

/// exp(j 2 pi turns), accurate however many whole turns there are.
inline cfloat phasor(double turns)
{
    return std::polar(1.0f, float(2 * pi * (turns - std::floor(turns))));
}

/// The angle of z, in turns from -1/2 to 1/2.
inline float turns(cfloat z) { return std::arg(z) / float(2 * pi); }

inline bool is_finite(cfloat z)
{
    return std::isfinite(z.real()) && std::isfinite(z.imag());
}

/// x mod n, never negative.
constexpr int wrap(int64_t x, int n) { return int(x % n + (x % n < 0 ? n : 0)); }

constexpr int ceil_div(int64_t a, int64_t b) { return int((a + b - 1) / b); }

inline double to_db(double power) { return 10 * std::log10(power); }
inline double from_db(double db) { return std::pow(10, db / 10); }

inline double sinc(double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); }

/// Kaiser's window, for x from -1 to 1. libc++ has no std::cyl_bessel_i.
inline double kaiser(double x, double beta)
{
    const auto bessel_i0 = [](double y) {
        double sum = 1, term = 1;
        for (int k = 1; term > 1e-12 * sum; ++k)
            sum += term *= y * y / (4 * k * k);
        return sum;
    };
    return bessel_i0(beta * std::sqrt(std::max(1 - x * x, 0.0))) / bessel_i0(beta);
}

} // namespace gr::pofdma::dsp
