// SPDX-License-Identifier: GPL-3.0-or-later
#include "multipath.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {
namespace {

// Samples that are worked on at once, few enough to stay in the first-level cache.
constexpr int chunk_len = 512;
constexpr int run_len = 32, max_runs_between_knots = 2048;
constexpr double knots_per_period = 100, knots_per_update = 4;

} // namespace

multipath::multipath(const path_model& model, const air& heard, int64_t start,
                     uint64_t seed)
    : d_antennas(heard.antennas), d_ramp(chunk_len)
{
    set_frequency_offset(model.offset);
    if (model.rays.empty()) {
        set_taps(model.taps);
        return;
    }
    const int rays = checked_int("the number of rays", model.rays.size(), 1, max_rays);
    const double doppler =
        checked_real("doppler", model.doppler_hz, 0, max_doppler * heard.sample_rate) /
        heard.sample_rate;
    const double updates =
        checked_real("update_rate", model.update_rate, 0, 1e12) / heard.sample_rate;
    const double runs = 1 / (run_len * std::max({knots_per_period * doppler,
                                                 knots_per_update * updates, 1e-12}));
    d_knot_spacing = run_len * int(std::clamp<double>(runs, 1, max_runs_between_knots));
    if (model.gains.values)
        d_fading = measured_gains(
            model.gains, d_antennas, rays,
            model.gains.first +
                updates * (heard.start_s * heard.sample_rate + double(start)),
            updates * d_knot_spacing);
    else
        d_fading = rayleigh_gains(d_antennas * rays, doppler * d_knot_spacing, seed);
    d_rays = compact(model.rays);
    d_taps = d_next_taps = buffer<cfloat>(d_antennas * d_lags.size());
    next_knot();
    next_knot();
}

buffer<cfloat> multipath::compact(const std::vector<path_model::filter>& filters)
{
    std::vector<bool> used;
    for (const auto& taps : filters) {
        const size_t length = checked_int("the number of taps", taps.size(), 1, max_taps);
        used.resize(std::max(used.size(), length));
        for (size_t lag = 0; lag < length; ++lag)
            if (checked_real("a tap's magnitude", std::abs(taps[lag]), 0, 1e30) > 0)
                used[lag] = true;
    }
    d_lags.clear();
    for (size_t lag = 0; lag < used.size(); ++lag)
        if (used[lag])
            d_lags.push_back(int(lag));
    d_line.remember(int(used.size()) - 1);
    d_taps_now.resize(d_lags.size());

    buffer<cfloat> rows;
    for (const auto& taps : filters)
        for (size_t lag : d_lags)
            rows.push_back(lag < taps.size() ? taps[lag] : cfloat());
    return rows;
}

void multipath::set_taps(const std::vector<path_model::filter>& taps)
{
    checked_int("the number of impulse responses", taps.size(), d_antennas, d_antennas);
    d_taps = compact(taps);
    d_fading.reset();
}

void multipath::set_gain(double gain)
{
    d_gain = float(checked_real("the gain", gain, 0, 1e30));
}

void multipath::set_frequency_offset(double offset)
{
    d_offset = checked_real("the frequency offset", offset, -0.5, 0.5);
    for (int i = 0; i < chunk_len; ++i)
        d_ramp[i] = phasor(i * d_offset);
}

void multipath::next_knot()
{
    d_taps.swap(d_next_taps);
    std::fill(d_next_taps.begin(), d_next_taps.end(), cfloat());
    const std::vector<cfloat>& gains =
        *std::visit([](auto& each) { return &each.next(); }, *d_fading);
    const int n = int(d_lags.size()), rays = int(gains.size()) / d_antennas;
    simd::run([&](auto bytes) {
        for (int i = 0; i < d_antennas * rays; ++i)
            simd::each(bytes, n,
                       [taps = d_next_taps.data() + i / rays * n,
                        ray = d_rays.data() + i % rays * n, gain = gains[i]](auto at) {
                           at.put(taps, at(taps) + at(ray) * gain);
                       });
    });
    d_since_knot = 0;
}

void multipath::add_chunk(int antenna, cfloat* sum, int count)
{
    const int n = int(d_lags.size());
    const cfloat* const last = d_taps.data() + antenna * n;
    const bool fades = d_fading.has_value();
    // Several vectors at once hide the latency of each one's chain of additions.
    const auto add_tile = [=, line = d_line.front(), lags = d_lags.data(),
                           taps = fades ? d_taps_now.data() : last, ramp = d_ramp.data(),
                           start = d_gain * phasor(d_turns)](auto at, auto vectors) {
        using complex = typename decltype(at)::complex;
        constexpr int step = sizeof(complex) / sizeof(cfloat),
                      ways = decltype(vectors)::value;
        complex direct[ways] = {}, turned[ways] = {};
        for (int k = 0; k < n; ++k) {
#pragma GCC unroll 4
            for (int way = 0; way < ways; ++way) {
                const complex x = at(line + way * step - lags[k]);
                direct[way] = direct[way] + x * taps[k].real();
                turned[way] = turned[way] + x * taps[k].imag();
            }
        }
#pragma GCC unroll 4
        for (int way = 0; way < ways; ++way, at.index += step) {
            const complex filtered = direct[way] + turned[way].times_j();
            at.put(sum, at(sum) + filtered * (at(ramp) * start));
        }
    };
    simd::run([=, next = fades ? d_next_taps.data() + antenna * n : nullptr,
               now = d_taps_now.data(), since = d_since_knot,
               spacing = float(d_knot_spacing)](auto bytes) {
        constexpr int step = bytes / sizeof(cfloat), ways = 4;
        for (int i = 0, end = count; i < count;) {
            if (fades) {
                const int run = (since + i) / run_len;
                const float share = (float(run) + 0.5f) * run_len / spacing;
                end = std::min(count, (run + 1) * run_len - since);
                simd::each(bytes, n, [=](auto at) {
                    at.put(now, at(last) + (at(next) - at(last)) * share);
                });
            }
            for (; i + ways * step <= end; i += ways * step)
                add_tile(simd::cursor<step>{i}, std::integral_constant<int, ways>{});
            for (; i < end; ++i)
                add_tile(simd::cursor<1>{i}, std::integral_constant<int, 1>{});
        }
    });
}

void multipath::add(cfloat* const* sums, int count)
{
    for (int done = 0, n; done < count; done += n) {
        n = std::min(chunk_len, count - done);
        if (d_fading)
            n = std::min(n, d_knot_spacing - d_since_knot);
        for (int antenna = 0; antenna < d_antennas; ++antenna)
            add_chunk(antenna, sums[antenna] + done, n);
        d_line.pop(n);
        d_turns += n * d_offset;
        d_turns -= std::floor(d_turns);
        if (d_fading && (d_since_knot += n) == d_knot_spacing)
            next_knot();
    }
}

} // namespace gr::pofdma::dsp
