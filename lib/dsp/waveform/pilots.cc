// SPDX-License-Identifier: GPL-3.0-or-later
#include "pilots.h"

#include "dsp/base/check.h"
#include "dsp/base/mix.h"
#include "gmsk.h"
#include "precoder.h"

#include <numeric>

namespace gr::pofdma::dsp {
namespace {

/// The root with the lowest envelope after interpolation. Adjacent subcarriers want the
/// slowest chirp. On a comb, a root near M / 2 steps by quarter turns, as pi/2-BPSK does.
int zadoff_chu_root(const waveform& wf)
{
    const int m = wf.symbols_per_user();
    int root = wf.periodic() ? std::max(m / 2, 1) : 1;
    while (std::gcd(root, m) != 1)
        --root;
    return root;
}

} // namespace

pilots::pilots(const waveform& wf, pulse_shape pulse)
    : d_wf(wf),
      d_gmsk(pulse == pulse_shape::gmsk),
      d_spectrum(wf.symbols_per_user()),
      d_twiddles(d_spectrum.size())
{
    const int m = wf.symbols_per_user(), root = zadoff_chu_root(wf);
    buffer<cfloat> chirp(m);
    for (int64_t n = 0; n < m; ++n) {
        chirp[n] =
            phasor(-0.5 * wrap(root * n * (n + m % 2), 2 * m) / m) / std::sqrt(float(m));
        d_twiddles[n] = phasor(-double(n) / m);
    }
    if (d_gmsk)
        d_spectrum = gmsk_pilot::of_length(m).phases;
    else
        fft(fft::forward, m)(chirp.data(), d_spectrum.data());
}

std::pair<int, int> pilots::variant(int user, int index, int key) const
{
    const uint32_t m = d_wf.symbols_per_user();
    uint32_t shift = 0, quarters = 0;
    const auto draw = [&](uint32_t seed) {
        const uint32_t x = mix(seed), own = (x >> 2) % m;
        shift += own;
        quarters += d_gmsk ? (x & 2) + (own & 1) : x & 3;
    };
    draw((uint32_t(user) << 16) + index + 1);
    if (key != 0)
        draw((1u << 31) + (uint32_t(key) << 8) + index);
    return {shift % m, quarters % 4};
}

void pilots::tones(int user, int index, cfloat* out, int key) const
{
    const int m = d_wf.symbols_per_user();
    const auto [shift, quarters] = variant(user, index, key);
    const cfloat turn = phasor(quarters / 4.0);
    for (int i = 0; i < m; ++i)
        out[i] = d_spectrum[i] * d_twiddles[int64_t(i) * shift % m] * turn;
}

void pilots::block(int index, cfloat* out) const
{
    for (int user = 0; user < d_wf.n_users(); ++user)
        tones(user, index, out + user * d_wf.symbols_per_user());
}

buffer<cfloat> pilots::symbols(int user, int count, int key) const
{
    const int m = d_wf.symbols_per_user();
    precoder undo(d_wf, precoder::to_symbols, 1);
    buffer<cfloat> block(m), result(size_t(m) * count);
    for (int index = 0; index < count; ++index) {
        if (d_gmsk) {
            const buffer<cfloat>& plain = gmsk_pilot::of_length(m).symbols;
            const auto [shift, quarters] = variant(user, index, key);
            const cfloat turn = phasor(quarters / 4.0);
            for (int n = 0; n < m; ++n)
                result[index * m + n] = plain[wrap(n - shift, m)] * turn;
            continue;
        }
        tones(user, index, block.data(), key);
        undo(block.data(), &result[index * m]);
    }
    return result;
}

pilot_pattern::pilot_pattern(const waveform& wf, int64_t pilots, int64_t data)
    : pilot_blocks(checked_int("pilot_blocks", pilots, 1,
                               std::min(4096, (1 << 22) / wf.fft_len()))),
      data_blocks(checked_int("data_blocks", data, 1, INT32_MAX))
{
}

} // namespace gr::pofdma::dsp
