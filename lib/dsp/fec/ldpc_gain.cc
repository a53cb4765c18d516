// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_gain.h"

#include "dsp/base/simd.h"
#include "ldpc_soft_buffer.h"

namespace gr::pofdma::dsp {
namespace {

/// The sizes of some ratios from all over a block, enough to fix the gain within a few
/// percent.
class sample
{
public:
    sample(const int16_t* sums, int count)
        : d_runs(std::min(count / run_length, max_runs))
    {
        const int spacing = count * max_runs / std::max(d_runs, 1);
        for (int run = 0; run < d_runs; ++run) {
            const auto ratios = simd::load<simd::vec<int16_t, run_length>>(
                sums + run * spacing / max_runs);
            simd::store(d_strengths + run * run_length,
                        ratios > -ratios ? ratios : -ratios);
        }
    }

    int size() const { return d_runs * run_length; }
    int received() const { return sum_within(0, 1); }

    /// The bits that they claim to hold. A ratio's 1 - H(1 / (1 + exp(L))) is close to a
    /// line from 0 at L = 0.4 to 1 at L = 4.4.
    float information(float gain) const
    {
        const auto top = int16_t(4.4f * ldpc_soft_buffer::unit / gain),
                   foot = int16_t(top / 11);
        return float(sum_within(foot, top)) / float(top - foot);
    }

private:
    static constexpr int max_runs = 64, run_length = 8;

    /// The sum of what each has above `foot`, up to `top`.
    int sum_within(int16_t foot, int16_t top) const
    {
        return simd::run([=, strengths = d_strengths](auto) {
            int sum = 0;
            for (int i = 0; i < max_runs * run_length; ++i)
                sum += int16_t(std::min(std::max(strengths[i], foot), top) - foot);
            return sum;
        });
    }

    int d_runs;
    alignas(cache_line_bytes) int16_t d_strengths[max_runs * run_length] = {};
};

} // namespace

float ldpc_gain(const int16_t* sums, int count, int info_bits)
{
    const sample ratios(sums, count);
    const float received = float(ratios.received());
    if (received == 0)
        return 1;
    const float rate =
        std::min(float(info_bits) / float(count) * float(ratios.size()) / received, 0.9f);
    // A fit to the capacity at which blocks of 1,000 bits have 1% loss in white noise.
    const float needed = received * rate * (3.8f - rate) / 2.8f;

    float low = 1.0f / 32, high = 4;
    for (int step = 0; step < 7; ++step) {
        const float gain = std::sqrt(low * high);
        (ratios.information(gain) > needed ? high : low) = gain;
    }
    return std::sqrt(low * high);
}

} // namespace gr::pofdma::dsp
