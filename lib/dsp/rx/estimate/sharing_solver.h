// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/simd.h"

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// Unknowns with Gaussian priors, seen through the columns h of H in white noise of power
/// 1. Gives for each what the observations say of it, if the others are left to their
/// priors: the linear half of expectation propagation. Each lane is a problem of its own.
///
/// With G = H^H H, the variances V and T = (I + G V)^-1, an unknown's estimate is its
/// mean plus (T H^H r) / (T G) in its row, where r is what the means leave. The
/// estimate's noise is T / (T G) on the diagonal.
template <class Complex>
struct sharing_solver {
    using real = typename Complex::floats;
    static constexpr int most = link::max_sharing;

    /// Takes `gram`, which is G on and above the diagonal. Gauss-Jordan elimination needs
    /// no search here, since every pivot is real and at least 1.
    void solve(int n, const float* variances)
    {
        const Complex one = Complex::all(1);
        for (int u = 0; u < n; ++u) {
            for (int v = 0; v < u; ++v)
                gram[u][v] = conj(gram[v][u]);
            for (int v = 0; v < n; ++v)
                inverse[u][v] = gram[u][v] * variances[v];
            inverse[u][u] = inverse[u][u] + one;
        }
        for (int k = 0; k < n; ++k) {
            const real pivot = inverse[k][k].real(),
                       scale = 1 / (pivot > 1 ? pivot : real{} + 1);
            inverse[k][k] = one;
            for (int v = 0; v < n; ++v)
                inverse[k][v] = inverse[k][v] * scale;
            for (int u = 0; u < n; ++u) {
                if (u == k)
                    continue;
                const Complex factor = inverse[u][k];
                inverse[u][k] = Complex{};
                for (int v = 0; v < n; ++v)
                    inverse[u][v] = inverse[u][v] - inverse[k][v] * factor;
            }
        }
        for (int u = 0; u < n; ++u) {
            Complex sum{};
            for (int v = 0; v < n; ++v)
                sum = sum + inverse[u][v] * gram[v][u];
            const real gain = sum.real(), left = inverse[u][u].real();
            scales[u] = gain > tiny ? 1 / gain : real{};
            snrs[u] = gain > tiny ? gain / (left > tiny ? left : real{} + tiny) : real{};
        }
    }

    /// What to add to unknown u's mean, given H^H r.
    Complex correction(int n, int u, const Complex* matched) const
    {
        Complex sum{};
        for (int v = 0; v < n; ++v)
            sum = sum + matched[v] * inverse[u][v];
        return sum * scales[u];
    }

    static constexpr float tiny = 1e-12f;
    Complex gram[most][most], inverse[most][most];
    /// 1 over each estimate's noise. It is 0 for an unknown that does not show.
    real snrs[most], scales[most];
};

} // namespace gr::pofdma::dsp
