// SPDX-License-Identifier: GPL-3.0-or-later
#include "viterbi.h"

#include "convolutional.h"
#include "dsp/base/simd.h"
#include "packed_bits.h"

// A path metric is a 16-bit cost whose low four bits record the path's last four
// decisions. Taking the minimum then carries the decisions along, so the butterflies need
// no comparison, and the traceback moves four steps at a time.
namespace gr::pofdma::dsp {
namespace {

constexpr int states = 64;
constexpr int max_lanes = 16;
constexpr int stride = 4; // steps whose decisions fit into a metric
constexpr int decisions = (1 << stride) - 1;
constexpr int path_words = states / 4; // a word holds the decisions of four states
constexpr int longest_kept = 1104; // a full slot of QPSK at 16 subcarriers stays whole
constexpr int overlap = 96;        // survivors of rate 3/4 have merged by then
constexpr int longest_run = longest_kept + 2 * overlap;

// States differ by at most 6 steps of 4 max_soft, and move by 2 max_soft a step.
constexpr int wrong_start = 6 * 4 * viterbi::max_soft;
static_assert((2 * wrong_start + stride * 2 * viterbi::max_soft + 1) << stride <=
              INT16_MAX);

template <class Metric>
Metric lesser(Metric a, Metric b)
{
    return a < b ? a : b;
}

/// What each pair of code bits costs on a branch from the lower and the upper half of
/// states.
template <class Metric>
struct branch_costs {
    Metric lower[4], upper[4];

    branch_costs(Metric pair, int16_t decision)
    {
        using unsigned_lanes = simd::vec<uint16_t, sizeof(Metric) / sizeof(int16_t)>;
        const Metric first = Metric(unsigned_lanes(pair) << 8) >> (8 - stride),
                     second = (pair >> 8) * (1 << stride);
        lower[0] = -first - second;
        lower[1] = second - first;
        lower[2] = first - second;
        lower[3] = first + second;
        for (int bits = 0; bits < 4; ++bits)
            upper[bits] = lower[bits] + decision;
    }

    /// The metric of `state`, from those of its two predecessors.
    Metric survivor(int state, Metric from_lower, Metric from_upper) const
    {
        return lesser(from_lower + lower[code_bits(state)],
                      from_upper + upper[code_bits(state + states)]);
    }
};

/// Two trellis steps, which keep four states in registers: j + 16 i in, 4 j + i out.
template <class Metric, class Read>
void two_steps(Read read, const branch_costs<Metric>& first,
               const branch_costs<Metric>& second, Metric* to)
{
#pragma GCC unroll 16
    for (int j = 0; j < states / 4; ++j) {
        const Metric a = read(j), b = read(j + 16), c = read(j + 32), d = read(j + 48);
#pragma GCC unroll 2
        for (int bit = 0; bit < 2; ++bit) {
            const int middle = 2 * j + bit;
            const Metric lower = first.survivor(middle, a, c);
            const Metric upper = first.survivor(middle + 32, b, d);
            to[2 * middle] = second.survivor(2 * middle, lower, upper);
            to[2 * middle + 1] = second.survivor(2 * middle + 1, lower, upper);
        }
    }
}

} // namespace

viterbi::viterbi()
    : d_pairs(longest_run * max_lanes),
      d_paths(longest_run / stride * path_words * max_lanes)
{
}

void viterbi::quantise(const float* ratios, int8_t* soft, int n)
{
    constexpr float typical_soft = 20, limit = max_soft;
    const cfloat sums = simd::sum(n / 2, [=](auto at) {
        auto pairs = at(reinterpret_cast<const cfloat*>(ratios));
        pairs.v = pairs.v < 0 ? -pairs.v : pairs.v;
        return pairs;
    });
    const float factor =
        std::min(steps_per_neper, typical_soft * float(n) / (sums.real() + sums.imag()));
    simd::run([=](auto) {
        constexpr uint32_t sign = 1u << 31;
#pragma GCC ivdep
        for (int i = 0; i < n; ++i) {
            // As integers, magnitudes keep their order, with NaN above all numbers.
            const auto x = simd::bits_as<uint32_t>(ratios[i] * factor);
            const auto size = std::min(x & ~sign, simd::bits_as<uint32_t>(limit));
            const float within = simd::bits_as<float>((x & sign) | size);
            soft[i] = int8_t(simd::bits_as<uint32_t>(within + simd::rounder));
        }
    });
}

// With outputs a = u A and b = u B, a codeword has a B + b A = 0, and u = a P + b Q where
// A P + B Q = 1. Bit i of each polynomial is its tap i steps back.
bool viterbi::read_if_intact(const int8_t* soft, int bits, uint8_t* bytes)
{
    constexpr unsigned a = 0155, b = 0117, p = 024, q = 037;
    // The checks reach past the end, where the encoder must be at rest.
    const int steps = bits + tail_bits, checks = 64 * ceil_div(steps + tail_bits, 64);
    d_signs.assign(tail_bits + checks, 0);
    d_bits.resize(checks);
    const bool intact =
        simd::run([=, signs = &d_signs[tail_bits], out = d_bits.data()](auto) {
            std::memcpy(signs, soft, 2 * steps);
            const auto filtered = [=](int step, unsigned first, unsigned second) {
                uint16_t sum = 0;
#pragma GCC unroll 7
                for (int back = 0; back <= tail_bits; ++back)
                    sum ^= signs[step - back] & uint16_t((first >> back & 1) << 7 |
                                                         (second >> back & 1) << 15);
                return uint8_t(uint8_t(sum ^ sum >> 8) >> 7);
            };
            uint8_t failed = 0;
#pragma GCC ivdep
            for (int step = 0; step < checks; ++step) {
                failed |= filtered(step, b, a);
                out[step] = filtered(step, p, q);
            }
            return failed == 0;
        });
    for (int i = 0; intact && i < ceil_div(bits, 8); ++i)
        bytes[i] = pack_byte(&d_bits[8 * i]);
    return intact;
}

void viterbi::add(const int8_t* soft, int bits, uint8_t* bytes)
{
    if (read_if_intact(soft, bits, bytes))
        return;
    const int steps = bits + tail_bits, whole_bytes = ceil_div(bits, 8);
    const int length = 8 * ceil_div(whole_bytes, ceil_div(bits, longest_kept));
    for (int first = 0; first < bits; first += length) {
        const int last = std::min(first + length, 8 * whole_bytes);
        d_segments.push_back({soft, bytes, steps, std::max(first - overlap, 0),
                              std::min(last + overlap, 8 * ceil_div(steps, 8)), first,
                              last});
    }
}

template <int Lanes>
void viterbi::decode_batch(const segment* segments, int count)
{
    using metric = simd::vec<int16_t, Lanes>;
    using path = simd::vec<uint16_t, Lanes>;
    int16_t* const pairs = d_pairs.data();
    uint16_t* const paths = d_paths.data();

    int steps = 0;
    for (int lane = 0; lane < count; ++lane)
        steps = std::max(steps, segments[lane].end - segments[lane].begin);
    metric penalty{};
    for (int lane = 0; lane < count; ++lane) {
        const segment s = segments[lane];
        const int received = std::min(s.end, s.codeword_steps) - s.begin;
        // An encoder at rest sends zeros. Nothing is known beyond an open end.
        const int16_t padding = s.end >= s.codeword_steps ? max_soft * 0x101 : 0;
#pragma GCC unroll 8
        for (int step = 0; step < received; ++step)
            pairs[step * Lanes + lane] =
                simd::load<int16_t>(s.soft + 2 * (s.begin + step));
        for (int step = received; step < steps; ++step)
            pairs[step * Lanes + lane] = padding;
        penalty[lane] = s.begin == 0 ? wrong_start << stride : 0;
    }

    metric even[states], odd[states];
    std::fill_n(even, states, penalty);
    even[0] = metric{};
    for (int step = 0; step < steps; step += stride) {
        const auto costs = [=](int i) {
            return branch_costs(simd::load<metric>(pairs + (step + i) * Lanes),
                                int16_t(8 >> i));
        };
        // Costs are kept relative to state 0, by way of the first step's branches.
        auto first = costs(0);
        for (int bits = 0; bits < 4; ++bits) {
            first.lower[bits] -= even[0] & ~decisions;
            first.upper[bits] -= even[0] & ~decisions;
        }
        two_steps([&](int state) { return even[state] & ~decisions; }, first, costs(1),
                  odd);
        two_steps([&](int state) { return odd[state]; }, costs(2), costs(3), even);
#pragma GCC unroll 4
        for (int word = 0; word < path_words; ++word) {
            const auto of = [&](int i) {
                return path(even[4 * word + i] & decisions) << stride * i;
            };
            simd::store(paths + (step / stride * path_words + word) * Lanes,
                        of(0) | of(1) | of(2) | of(3));
        }
    }

    const auto state_before = [=](int step, int lane, int state) {
        const int word = paths[(step / stride * path_words + state / 4) * Lanes + lane];
        return (word >> stride * (state & 3) & decisions) << 2 | state >> stride;
    };
    uint8_t state[Lanes] = {};
    for (int step = steps - 8; step >= 0; step -= 8) {
        for (int lane = 0; lane < count; ++lane) {
            const int end = state[lane], middle = state_before(step + stride, lane, end);
            state[lane] = uint8_t(state_before(step, lane, middle));
            const segment& s = segments[lane];
            if (const int at = s.begin + step; at >= s.keep_begin && at < s.keep_end)
                s.bytes[at / 8] = uint8_t(middle << stride | (end & decisions));
        }
    }
}

void viterbi::decode()
{
    // A batch runs for as long as its longest segment.
    std::sort(d_segments.begin(), d_segments.end(),
              [](const segment& a, const segment& b) {
                  return a.end - a.begin > b.end - b.begin;
              });
    simd::run([this, total = int(d_segments.size())](auto bytes) {
        constexpr int lanes = std::min<int>(bytes / sizeof(int16_t), max_lanes);
        for (int first = 0; first < total; first += lanes)
            decode_batch<lanes>(&d_segments[first], std::min(lanes, total - first));
    });
    d_segments.clear();
}

} // namespace gr::pofdma::dsp
