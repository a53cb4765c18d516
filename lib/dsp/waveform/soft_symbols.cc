// SPDX-License-Identifier: GPL-3.0-or-later
#include "soft_symbols.h"

#include "own_points.h"

namespace gr::pofdma::dsp {
namespace {

/// A constellation as one or two real axes, each with the levels of its own bits.
template <int Code>
struct axes {
    static constexpr modulation M{Code};
    static constexpr bool binary = M == modulation::pi2bpsk;
    static constexpr int count = binary ? 1 : 2, bits = bits_per_symbol(M) / count,
                         levels = 1 << bits;
    using per_level = float[levels];

    /// In half spacings. Bit 0 of the label is the sign.
    static constexpr int level(int label)
    {
        int value = 0;
        for (int b = 0; b < bits; ++b)
            value = ((1 << b) - value) * (label >> (bits - 1 - b) & 1 ? -1 : 1);
        return value;
    }
    static float position(const cfloat* symbols, int i, int axis)
    {
        const float x = symbols[i].real(), y = symbols[i].imag();
        return binary ? (y + float(1 - 2 * (i & 1)) * x) * std::sqrt(0.5f) : axis ? y : x;
    }
    /// The logarithm of each level's probability, but for a constant.
    [[gnu::always_inline]] static void weigh(float x, float sinr, float unit,
                                             const float* priors, int n, per_level& out)
    {
#pragma GCC unroll 8
        for (int label = 0; label < levels; ++label) {
            const float error = x - float(level(label)) * unit;
            out[label] = -sinr * error * error;
#pragma GCC unroll 3
            for (int b = 0; b < bits; ++b)
                out[label] -= label >> b & 1 ? priors[count * b * n] : 0;
        }
    }
};

template <class Kernel>
auto on_axes(modulation m, Kernel kernel)
{
    const auto run = [=](auto shape) {
        return simd::run([=](auto) { return kernel(shape); });
    };
    return m == modulation::pi2bpsk ? run(axes<int(modulation::pi2bpsk)>())
           : m == modulation::qpsk  ? run(axes<int(modulation::qpsk)>())
           : m == modulation::qam16 ? run(axes<int(modulation::qam16)>())
                                    : run(axes<int(modulation::qam64)>());
}

} // namespace

void demap(modulation m, soft_symbols& received, const float* priors)
{
    const int n = received.size();
    received.ratios.resize(size_t(n) * bits_per_symbol(m));
    if (m.own())
        return own_points::demap(*m.own(), received.symbols.data(), received.sinr.data(),
                                 priors, received.ratios.data(), n);
    on_axes(m,
            [=, unit = half_spacing(m), symbols = received.symbols.data(),
             sinr = received.sinr.data(), ratios = received.ratios.data()](auto shape) {
                using A = decltype(shape);
#pragma GCC ivdep
                for (int i = 0; i < n; ++i) {
#pragma GCC unroll 2
                    for (int axis = 0; axis < A::count; ++axis) {
                        typename A::per_level metrics;
                        A::weigh(A::position(symbols, i, axis), sinr[i], unit,
                                 priors + axis * n + i, n, metrics);
#pragma GCC unroll 3
                        for (int b = 0; b < A::bits; ++b) {
                            float best[2] = {metrics[0], metrics[A::levels - 1]};
#pragma GCC unroll 8
                            for (int label = 0; label < A::levels; ++label)
                                best[label >> b & 1] =
                                    std::max(best[label >> b & 1], metrics[label]);
                            const int at = (A::count * b + axis) * n + i;
                            ratios[at] = best[0] - best[1] - priors[at];
                        }
                    }
                }
            });
}

void moments(modulation m, const soft_symbols& received, const float* priors,
             cfloat* mean, float* variance)
{
    if (m.own())
        return own_points::moments(*m.own(), received.symbols.data(),
                                   received.sinr.data(), priors, mean, variance,
                                   received.size());
    on_axes(m, [=, n = received.size(), unit = half_spacing(m),
                symbols = received.symbols.data(), sinr = received.sinr.data(),
                parts = reinterpret_cast<float*>(mean)](auto shape) {
        using A = decltype(shape);
#pragma GCC ivdep
        for (int i = 0; i < n; ++i) {
            float means[2] = {}, spread = 0;
#pragma GCC unroll 2
            for (int axis = 0; axis < A::count; ++axis) {
                typename A::per_level metrics;
                A::weigh(A::position(symbols, i, axis), sinr[i], unit,
                         priors + axis * n + i, n, metrics);
                float top = metrics[0], total = 0, first = 0, second = 0;
#pragma GCC unroll 8
                for (int label = 1; label < A::levels; ++label)
                    top = std::max(top, metrics[label]);
#pragma GCC unroll 8
                for (int label = 0; label < A::levels; ++label) {
                    const float p = decay(metrics[label] - top),
                                a = float(A::level(label));
                    total += p;
                    first += p * a;
                    second += p * a * a;
                }
                const float inverse = 1 / total;
                means[axis] = first * inverse * unit;
                spread += second * inverse * unit * unit - means[axis] * means[axis];
            }
            const float diagonal = means[0] * std::sqrt(0.5f);
            parts[2 * i] = A::binary ? diagonal * float(1 - 2 * (i & 1)) : means[0];
            parts[2 * i + 1] = A::binary ? diagonal : means[1];
            variance[i] = std::max(spread, 0.0f);
        }
    });
}

float decision_error(modulation m, const soft_symbols& received)
{
    const int n = received.size(), folds = std::max(int(m), 1);
    const float unit = half_spacing(m);
    const cfloat* const symbols = received.symbols.data();
    const float* const sinr = received.sinr.data();
    if (m.own())
        return own_points::squared_error(*m.own(), symbols, sinr, n) / float(n);
    cfloat sum;
    if (m == modulation::pi2bpsk) {
        // Only the error along the axis counts, and it is half of the noise.
        for (int i = 0; i < n; i += 3) {
            const float error =
                std::abs(axes<int(modulation::pi2bpsk)>::position(symbols, i, 0)) - 1;
            sum += 6 * error * error * sinr[i];
        }
    } else {
        // Folding an error that is complete only changes its sign.
        const float first = unit * float(1 << (folds - 1)),
                    second = folds > 1 ? first / 2 : 0, third = folds > 2 ? unit : 0;
        sum = simd::sum(n, [=](auto at) {
            auto error = at(symbols);
            using bits = decltype(error.v < 0);
#pragma GCC unroll 3
            for (const float middle : {first, second, third})
                error.v = decltype(error.v)(bits(error.v) & INT32_MAX) - middle;
            return error * (error.v * at(sinr));
        });
    }
    return (sum.real() + sum.imag()) / float(n);
}

// There the noise on an axis is half of the half spacing.
float least_sinr_for_decisions(modulation m)
{
    return 2 / (half_spacing(m) * half_spacing(m));
}

} // namespace gr::pofdma::dsp
