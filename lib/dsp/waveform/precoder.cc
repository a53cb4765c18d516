// SPDX-License-Identifier: GPL-3.0-or-later
#include "precoder.h"

#include "dsp/base/dft4.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

/// Returns false, with nothing done, unless pairs of registers hold whole transforms.
bool weighted_inverse_dft4(const cfloat* in, const cfloat* weights, cfloat* out, int n)
{
    return simd::run([=](auto bytes) {
        constexpr int count = bytes / sizeof(cfloat);
        if constexpr (count >= 4) {
            if (n % (2 * count) != 0)
                return false;
            for (int i = 0; i < n; i += 2 * count) {
                const simd::cursor<count> first{i}, second{i + count};
                auto a = first(in) * first(weights), b = second(in) * second(weights);
                inverse_dft4(a, b);
                first.put(out, a);
                second.put(out, b);
            }
        }
        return count >= 4;
    });
}

} // namespace

precoder::precoder(const waveform& wf, direction way, int users)
    : d_way(way),
      d_is_dft4(wf.precoder() == precoding::dft && wf.symbols_per_user() == 4),
      d_normalisation(wf.symbols_per_user() * users, 1.0f),
      d_scaled(d_normalisation.size())
{
    const int m = wf.symbols_per_user();
    const fft::kind kind = way == to_tones ? fft::forward : fft::inverse;
    if (wf.precoder() == precoding::dft) {
        d_dft.emplace(kind, m, users);
        d_normalisation.assign(m * users, 1 / std::sqrt(float(m)));
    } else if (wf.precoder() == precoding::dct) {
        d_dct.emplace(kind, m, users);
        d_normalisation.assign(m * users, 1 / std::sqrt(2.0f * m));
        for (int user = 0; user < users; ++user)
            d_normalisation[user * m] *= std::sqrt(way == to_tones ? 0.5f : 2.0f);
    }
}

void precoder::prescaled(const cfloat* in, cfloat* out)
{
    if (d_dft)
        (*d_dft)(in, out);
    else if (d_dct)
        (*d_dct)(in, out);
    else
        std::copy_n(in, d_scaled.size(), out);
}

void precoder::weighted(const cfloat* in, const cfloat* weights, cfloat* out)
{
    const int n = int(d_scaled.size());
    if (!d_dft && !d_dct)
        return multiply(in, weights, out, n);
    // The default size, at which a pass through memory costs more than the transform.
    if (d_is_dft4 && weighted_inverse_dft4(in, weights, out, n))
        return;
    // As in the demapper, the next block is asked for ahead of the FFT.
    simd::each(n, [=, scaled = d_scaled.data()](auto at) {
        __builtin_prefetch(in + n + at.index);
        __builtin_prefetch(out + n + at.index, 1);
        at.put(scaled, at(in) * at(weights));
    });
    prescaled(d_scaled.data(), out);
}

void precoder::operator()(const cfloat* in, cfloat* out)
{
    const auto normalise = [n = int(d_scaled.size()), factor = d_normalisation.data()](
                               const cfloat* from, cfloat* to) {
        simd::each(n, [=](auto at) { at.put(to, at(from) * at(factor)); });
    };
    if (d_way == to_tones) {
        prescaled(in, out);
        normalise(out, out);
    } else {
        normalise(in, d_scaled.data());
        prescaled(d_scaled.data(), out);
    }
}

} // namespace gr::pofdma::dsp
