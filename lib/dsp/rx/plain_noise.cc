// SPDX-License-Identifier: GPL-3.0-or-later
#include "plain_noise.h"

#include "dsp/base/fft.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int segment = 1 << 16, shortest_lag = 8;
/// Noise passes these once in 4,000 segments, at some lag or in some octave.
constexpr float lone_limit = 18, octave_sigmas = 6;

/// For a circular autocorrelation, at whose longer lags noise has a mean square of
/// `variance`.
bool is_flat(const buffer<cfloat>& lags, float variance)
{
    for (int first = shortest_lag; first <= segment / 4; first *= 2) {
        const auto too_strong = [=](cfloat lag) {
            return !(std::norm(lag) < lone_limit * variance);
        };
        if (std::any_of(&lags[first], &lags[2 * first], too_strong) ||
            energy(&lags[first], first) / variance >
                float(first) + octave_sigmas * std::sqrt(float(first)))
            return false;
    }
    return true;
}

} // namespace

bool is_plain_noise(const std::vector<cfloat>& samples)
{
    fft forward(fft::forward, segment), inverse(fft::inverse, segment);
    buffer<cfloat> bins(segment), lags(segment), all(segment);
    float variances = 0;
    const ptrdiff_t size = samples.size(), last = size - segment;
    for (ptrdiff_t first = 0; last >= 0 && first < size; first += segment) {
        forward(&samples[std::min(first, last)], bins.data());
        bins[0] = 0; // DC
        const float power = energy(bins.data(), segment);
        for (cfloat& bin : bins)
            bin = std::norm(bin) / power;
        inverse(bins.data(), lags.data());
        // A filter makes neighbouring samples alike, which raises it.
        const float variance =
            1 / float(segment) * (1 + 2 * energy(lags.data() + 1, shortest_lag - 1));
        if (!is_flat(lags, variance))
            return false;
        if (first > last)
            break; // It overlaps the one before.
        std::transform(lags.begin(), lags.end(), all.begin(), all.begin(), std::plus());
        variances += variance;
    }
    return variances > 0 && is_flat(all, variances);
}

} // namespace gr::pofdma::dsp
