// SPDX-License-Identifier: GPL-3.0-or-later
#include "own_points.h"

namespace gr::pofdma::dsp::own_points {
namespace {

constexpr int max_points = 1 << constellation::max_bits;

/// As many symbols as a register holds, one in each lane.
template <int Lanes>
struct batch {
    using floats = simd::vec<float, Lanes>;
    int first, count;
    floats x{}, y{};

    batch(const cfloat* symbols, int start, int n)
        : first(start), count(std::min(Lanes, n - start))
    {
        float parts[2][Lanes] = {};
        for (int i = 0; i < count; ++i) {
            parts[0][i] = symbols[first + i].real();
            parts[1][i] = symbols[first + i].imag();
        }
        x = simd::load<floats>(parts[0]);
        y = simd::load<floats>(parts[1]);
    }

    floats read(const float* row) const
    {
        if (count == Lanes)
            return simd::load<floats>(row + first);
        float values[Lanes] = {};
        std::copy_n(row + first, count, values);
        return simd::load<floats>(values);
    }
    void write(float* row, floats values) const
    {
        if (count == Lanes)
            simd::store(row + first, values);
        else
            std::memcpy(row + first, &values, count * sizeof(float));
    }
    static floats larger(floats a, floats b) { return a > b ? a : b; }

    floats squared_distance(cfloat point) const
    {
        const floats dx = x - point.real(), dy = y - point.imag();
        return dx * dx + dy * dy;
    }

    /// The logarithm of each point's probability, but for a constant.
    void weigh(const constellation& own, const float* sinr, const float* priors, int n,
               floats* metrics) const
    {
        const int bits = own.bits();
        metrics[0] = floats{};
        for (int b = 0; b < bits; ++b) {
            const floats prior = priors ? read(priors + (bits - 1 - b) * n) : floats{};
            for (int label = 0; label < 1 << b; ++label)
                metrics[label + (1 << b)] = metrics[label] - prior;
        }
        const floats weight = read(sinr);
        const cfloat* const points = own.points().data();
        for (int label = 0; label < 1 << bits; ++label)
            metrics[label] -= weight * squared_distance(points[label]);
    }
};

template <class Kernel>
void each_batch(const cfloat* symbols, int n, Kernel kernel)
{
    simd::run([=](auto bytes) {
        constexpr int lanes = bytes / sizeof(float);
        for (int first = 0; first < n; first += lanes)
            kernel(batch<lanes>(symbols, first, n));
    });
}

/// Calls found(symbol's index, label, squared distance).
template <class Found>
void find_nearest(const constellation& own, const cfloat* symbols, int n, Found found)
{
    each_batch(symbols, n,
               [=, points = own.points().data(), size = 1 << own.bits()](const auto& in) {
                   auto least = in.squared_distance(points[0]);
                   decltype(least) nearest{};
                   for (int label = 1; label < size; ++label) {
                       const auto distance = in.squared_distance(points[label]);
                       nearest =
                           distance < least ? decltype(least){} + float(label) : nearest;
                       least = distance < least ? distance : least;
                   }
                   for (int i = 0; i < in.count; ++i)
                       found(in.first + i, uint8_t(nearest[i]), least[i]);
               });
}

} // namespace

void demodulate(const constellation& own, const cfloat* symbols, uint8_t* labels, int n)
{
    find_nearest(own, symbols, n,
                 [=](int i, uint8_t label, float) { labels[i] = label; });
}

float squared_error(const constellation& own, const cfloat* symbols, const float* sinr,
                    int n)
{
    float sum = 0;
    find_nearest(own, symbols, n,
                 [&](int i, uint8_t, float distance) { sum += distance * sinr[i]; });
    return sum;
}

// The first bit splits the labels into halves. Folding those together leaves the same
// problem for the other bits, so all bits take three passes over the points.
void demap(const constellation& own, const cfloat* symbols, const float* sinr,
           const float* priors, float* ratios, int n)
{
    each_batch(symbols, n, [=, &own](const auto& in) {
        using floats = decltype(in.x);
        floats metrics[max_points];
        in.weigh(own, sinr, priors, n, metrics);
        for (int b = 0, half = 1 << (own.bits() - 1); half > 0; ++b, half /= 2) {
            floats zero = metrics[0], one = metrics[half];
            for (int label = 0; label < half; ++label) {
                zero = in.larger(zero, metrics[label]);
                one = in.larger(one, metrics[half + label]);
                metrics[label] = in.larger(metrics[label], metrics[half + label]);
            }
            in.write(ratios + b * n,
                     zero - one - (priors ? in.read(priors + b * n) : floats{}));
        }
    });
}

void moments(const constellation& own, const cfloat* symbols, const float* sinr,
             const float* priors, cfloat* mean, float* variance, int n)
{
    each_batch(symbols, n, [=, &own](const auto& in) {
        using floats = decltype(in.x);
        constexpr int lanes = sizeof(floats) / sizeof(float);
        const int size = 1 << own.bits();
        floats metrics[max_points];
        in.weigh(own, sinr, priors, n, metrics);
        floats top = metrics[0], total{}, x{}, y{}, energy{};
        for (int label = 1; label < size; ++label)
            top = in.larger(top, metrics[label]);
        for (int label = 0; label < size; ++label) {
            const cfloat point = own.points()[label];
            float each[lanes];
            simd::store(each, metrics[label] - top);
            for (float& value : each)
                value = decay(value);
            const auto p = simd::load<floats>(each);
            total += p;
            x += p * point.real();
            y += p * point.imag();
            energy += p * (point.real() * point.real() + point.imag() * point.imag());
        }
        x /= total;
        y /= total;
        in.write(variance, in.larger(energy / total - x * x - y * y, floats{}));
        for (int i = 0; i < in.count; ++i)
            mean[in.first + i] = {x[i], y[i]};
    });
}

} // namespace gr::pofdma::dsp::own_points
