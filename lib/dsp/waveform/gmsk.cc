// SPDX-License-Identifier: GPL-3.0-or-later
#include "gmsk.h"

#include "dsp/base/fft.h"
#include "dsp/base/simd.h"

#include <map>
#include <mutex>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::pofdma::dsp {
namespace {

constexpr double time_bandwidth = 0.3;
/// The search for a pilot has this many starts, up to this many symbols; then only one.
constexpr int pilot_starts = 8, longest_tried_again = 1024;

/// The phase that one symbol adds, from 0 to pi / 2: a ramp through the Gaussian filter.
double phase_response(double t)
{
    const double sigma = std::sqrt(std::log(2.0)) / (2 * pi * time_bandwidth);
    const auto ramp = [=](double x) {
        const double z = x / sigma;
        return x * std::erfc(-z / std::sqrt(2.0)) / 2 +
               sigma * std::exp(-z * z / 2) / std::sqrt(2 * pi);
    };
    return pi / 2 * (ramp(t + 0.5) - ramp(t - 0.5));
}

/// Flips signs while that lowers the energy of the symbols' periodic autocorrelation.
///
/// With d[n] = signs[n] (-1)^floor(n / 2), the symbols are j^n d[n]. So the correlation
/// at a lag has the magnitude of the real d's, and lag M - k repeats lag k.
void descend(std::vector<int>& signs)
{
    const int m = int(signs.size()), half = m / 2;
    std::vector<int> d(3 * m), backwards(3 * m), sums(half + 1);
    const auto put = [&](int n) {
        for (int at = n; at < 3 * m; at += m)
            backwards[3 * m - 1 - at] = d[at] = at / 2 % 2 ? -signs[n] : signs[n];
    };
    for (int n = 0; n < m; ++n)
        put(n);
    for (int lag = 1; lag <= half; ++lag)
        sums[lag] = std::inner_product(&d[0], &d[m], &d[lag], 0);

    for (bool changed = true; std::exchange(changed, false);)
        for (int n = 0; n < m; ++n) {
            const int *const after = &d[m + n], *const before = &backwards[2 * m - 1 - n];
            const auto change = [=](int lag) {
                return -2 * after[0] * (after[lag] + before[lag]);
            };
            const auto growth = [=, sums = sums.data()](int lag) {
                return change(lag) * (2 * sums[lag] + change(lag));
            };
            const int64_t total = simd::run([=](auto) {
                int64_t sum = 0;
                for (int lag = 1; lag < half; ++lag)
                    sum += growth(lag);
                return 2 * sum + growth(half);
            });
            if (total >= 0)
                continue;
            for (int lag = 1; lag <= half; ++lag)
                sums[lag] += change(lag);
            signs[n] = -signs[n];
            put(n);
            changed = true;
        }
}

gmsk_pilot pilot_from(const std::vector<int>& signs)
{
    const int m = int(signs.size());
    gmsk_pilot pilot{buffer<cfloat>(m), buffer<float>(m), buffer<cfloat>(m)};
    for (int n = 0; n < m; ++n)
        pilot.symbols[n] = float(signs[n]) * phasor(n % 2 ? 0.375 : 0.125);
    fft(fft::forward, m)(pilot.symbols.data(), pilot.phases.data());
    for (int k = 0; k < m; ++k) {
        pilot.levels[k] = std::abs(pilot.phases[k]) / std::sqrt(float(m));
        pilot.phases[k] = phasor(turns(pilot.phases[k]));
    }
    return pilot;
}

gmsk_pilot search_pilot(int m)
{
    gmsk_pilot best;
    std::vector<int> signs(m);
    float best_level = -1;
    for (int start = 0; start < (m > longest_tried_again ? 1 : pilot_starts); ++start) {
        for (int64_t n = 0; n < m; ++n)
            signs[n] = n * (n + start) / m % 2 ? -1 : 1;
        descend(signs);
        const gmsk_pilot found = pilot_from(signs);
        const float level = *std::min_element(found.levels.begin(), found.levels.end());
        // The margin keeps rounding from deciding between equals.
        if (level > best_level + 0.01f) {
            best = found;
            best_level = level;
        }
    }
    return best;
}

} // namespace

double gmsk_pulse(double t)
{
    double product = 1;
    for (const double middle : {0.5, 1.5, 2.5, 3.5})
        product *=
            std::sin(phase_response(middle + t)) * std::sin(phase_response(middle - t));
    return product;
}

double gmsk_spectrum(double frequency)
{
    double sum = 0, whole = 0;
    for (double t = -gmsk_half_span; t <= gmsk_half_span; t += 0.5) {
        sum += gmsk_pulse(t) * std::cos(2 * pi * frequency * t);
        whole += gmsk_pulse(t);
    }
    return sum / whole;
}

void check_gmsk(const waveform& wf, int oversample)
{
    const auto refuse = [](const std::string& why) {
        throw std::invalid_argument("pulse is 'gmsk', which " + why);
    };
    const int m = wf.symbols_per_user();
    const std::string each = "; each user has " + std::to_string(m);
    if (wf.own_matrices() || wf.own_points() || wf.own_allocation())
        refuse(std::string("takes no ") +
               (wf.own_matrices() ? "precoder"
                : wf.own_points() ? "points"
                                  : "allocation") +
               " of one's own: only pi/2-BPSK in p-ofdma-dft has a constant envelope");
    if (!wf.periodic() || wf.precoder() != precoding::dft)
        refuse("needs the scheme p-ofdma-dft: in " + wf.scheme() +
               " the samples are not the symbols themselves, so their envelope varies");
    if (oversample == 1)
        refuse("needs an oversample of 2 or more: with 1 there is no pulse, and the "
               "envelope varies between the samples");
    if (m % 2)
        refuse("needs an even number of subcarriers, or the symbols would not step by a "
               "quarter turn where they repeat" +
               each);
    if (m < 4)
        refuse("needs 4 subcarriers or more, or some users' carriers would lie too near "
               "the next channel" +
               each);
}

const gmsk_pilot& gmsk_pilot::of_length(int m)
{
    static std::mutex lock;
    static std::map<int, gmsk_pilot> found;
    const std::lock_guard held(lock);
    gmsk_pilot& pilot = found[m];
    if (pilot.symbols.empty())
        pilot = search_pilot(m);
    return pilot;
}

gmsk_carrier::gmsk_carrier(const waveform& wf, allocation combs)
    : d_wf(wf),
      d_symbols(combs.subcarriers(wf)),
      d_subcarrier(2 * combs.first > wf.n_users() / combs.width),
      d_bin(d_subcarrier * wf.n_users() / combs.width - combs.first)
{
}

// An odd prefix starts on the axis on which the block before ended, so it gets a further
// quarter turn.
int64_t gmsk_carrier::step() const
{
    return int64_t(4) * d_bin * d_wf.cp_len() + d_wf.cp_len() % 2 * d_wf.fft_len();
}

cfloat gmsk_carrier::turn(int block) const
{
    return phasor(double(block * step()) / (4.0 * d_wf.fft_len()));
}

void gmsk_carrier::modulate(cfloat* symbols, int blocks, int& phase) const
{
    const int whole = 4 * d_wf.fft_len();
    const double first = (phase + 4.0 * d_bin * (d_wf.cp_len() + gmsk_half_span)) / whole;
    for (int block = 0; block < blocks; ++block)
        simd::each(d_symbols, [own = symbols + size_t(block) * d_symbols,
                               factor = phasor(first) * turn(block)](auto at) {
            at.put(own, at(own) * factor);
        });
    for (int i = 1; d_subcarrier > 0 && i < d_symbols; ++i) {
        const cfloat twist = phasor(double(i) / d_symbols);
        for (size_t block = 0; block < size_t(blocks); ++block)
            symbols[block * d_symbols + i] *= twist;
    }
    phase = wrap(phase + blocks * step(), whole);
}

} // namespace gr::pofdma::dsp
