// SPDX-License-Identifier: GPL-3.0-or-later
#include "constellation.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "own_points.h"

#include <array>
#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

constexpr int bits_per_axis(modulation m) { return int(m); }

using point_table = std::array<cfloat, 64>;

point_table qam_points(int axis_bits)
{
    const auto level = [=](int bits) {
        int value = 0;
        for (int b = 0; b < axis_bits; ++b)
            value = ((1 << b) - value) * (bits >> 2 * b & 1 ? -1 : 1);
        return value * half_spacing(modulation(axis_bits));
    };
    point_table points;
    for (int label = 0; label < 64; ++label)
        points[label] = {level(label >> 1), level(label)};
    return points;
}

/// The position of a pi/2-BPSK symbol on its own axis, (1 + j) or j (1 + j), times
/// sqrt(2).
float along_axis(cfloat symbol, uint64_t position)
{
    return symbol.imag() + (position & 1 ? -symbol.real() : symbol.real());
}

template <int AxisBits>
void slice(const cfloat* symbols, uint8_t* labels, int n)
{
    const float unit = half_spacing(modulation(AxisBits));
    simd::run([=](auto) {
        for (int i = 0; i < n; ++i) {
            float x = symbols[i].real(), y = symbols[i].imag();
            int label = 0;
            for (int b = AxisBits - 1; b >= 0; --b) {
                label = label << 2 | (x < 0) << 1 | (y < 0);
                x = unit * (1 << b) - std::abs(x);
                y = unit * (1 << b) - std::abs(y);
            }
            labels[i] = uint8_t(label);
        }
    });
}

// Each bit's ratio is linear in the distance to its nearest decision boundary.
template <int AxisBits>
void soft_slice(const cfloat* symbols, const float* sinr, float* soft, int n)
{
    const float unit = half_spacing(modulation(AxisBits));
    simd::run([=](auto) {
#pragma GCC ivdep
        for (int i = 0; i < n; ++i) {
            float x = symbols[i].real(), y = symbols[i].imag();
            const float weight = 4 * unit * sinr[i];
            for (int b = 0; b < AxisBits; ++b) {
                soft[2 * b * n + i] = weight * x;
                soft[(2 * b + 1) * n + i] = weight * y;
                x = unit * (1 << (AxisBits - 1 - b)) - std::abs(x);
                y = unit * (1 << (AxisBits - 1 - b)) - std::abs(y);
            }
        }
    });
}

} // namespace

const std::vector<std::string>& modulation_names()
{
    static const std::vector<std::string> names{"pi2bpsk", "qpsk", "16qam", "64qam"};
    return names;
}

const std::string& name_of(modulation m)
{
    static const std::string own = "own";
    return m.own() ? own : modulation_names()[int(m)];
}

modulation parse_modulation(const std::string& name)
{
    return modulation(checked_choice("modulation", name, modulation_names()));
}

modulation parse_modulation(const std::string& name, const waveform& wf)
{
    const int found = find_choice(name, {"auto", "own"});
    const bool own = wf.own_points();
    if (own ? found < 0 : found == 1)
        throw std::invalid_argument(
            "modulation is '" + name + "', but the waveform has " +
            (own ? "points of its own; it must be auto or own" : "no points of its own"));
    return own          ? modulation(*wf.own_points())
           : found == 0 ? modulation::qpsk
                        : parse_modulation(name);
}

buffer<cfloat> points_of(modulation m)
{
    buffer<cfloat> points(1 << bits_per_symbol(m));
    for (size_t i = 0; i < points.size(); ++i) {
        const auto label = uint8_t(i);
        modulate(m, &label, &points[i], 1);
    }
    return points;
}

double kurtosis(modulation m)
{
    constexpr double built_in[] = {1, 1, 1.32, 1.381};
    if (!m.own())
        return built_in[int(m)];
    double sum = 0;
    for (const cfloat point : m.own()->points())
        sum += std::norm(point) * std::norm(point);
    return sum / double(m.own()->points().size());
}

void modulate(modulation m, const uint8_t* labels, cfloat* symbols, int n, uint64_t first)
{
    static const point_table tables[] = {qam_points(1), qam_points(2), qam_points(3)};
    if (m == modulation::pi2bpsk) {
        for (int i = 0; i < n; ++i)
            symbols[i] = tables[0][(labels[i] & 1) * 3 ^ ((first + i) & 1) * 2];
        return;
    }
    const cfloat* const points =
        m.own() ? m.own()->points().data() : tables[bits_per_axis(m) - 1].data();
    const int mask = (1 << bits_per_symbol(m)) - 1;
    for (int i = 0; i < n; ++i)
        symbols[i] = points[labels[i] & mask];
}

void demodulate(modulation m, const cfloat* symbols, uint8_t* labels, int n,
                uint64_t first)
{
    if (m.own())
        return own_points::demodulate(*m.own(), symbols, labels, n);
    switch (int(m)) {
    case int(modulation::pi2bpsk):
        for (int i = 0; i < n; ++i)
            labels[i] = along_axis(symbols[i], first + i) < 0;
        return;
    case int(modulation::qpsk):
        return slice<1>(symbols, labels, n);
    case int(modulation::qam16):
        return slice<2>(symbols, labels, n);
    case int(modulation::qam64):
        return slice<3>(symbols, labels, n);
    }
}

void soft_demodulate(modulation m, const cfloat* symbols, const float* sinr, float* soft,
                     int n)
{
    if (m.own())
        return own_points::demap(*m.own(), symbols, sinr, nullptr, soft, n);
    switch (int(m)) {
    case int(modulation::pi2bpsk):
        for (int i = 0; i < n; ++i)
            soft[i] = std::sqrt(8.0f) * sinr[i] * along_axis(symbols[i], i);
        return;
    case int(modulation::qpsk):
        return soft_slice<1>(symbols, sinr, soft, n);
    case int(modulation::qam16):
        return soft_slice<2>(symbols, sinr, soft, n);
    case int(modulation::qam64):
        return soft_slice<3>(symbols, sinr, soft, n);
    }
}

} // namespace gr::pofdma::dsp
