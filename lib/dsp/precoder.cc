// SPDX-License-Identifier: GPL-3.0-or-later
#include "precoder.h"

#include "simd.h"

namespace gr::pofdma::dsp {

precoder::precoder(const waveform& wf, direction way, int users)
    : d_way(way),
      d_normalisation(wf.symbols_per_user() * users, 1.0f),
      d_scaled(d_normalisation.size())
{
    const int m = wf.symbols_per_user();
    if (wf.precoder() == precoding::dft) {
        d_transform.emplace(way == to_tones ? fft::forward : fft::inverse, m, users);
        d_normalisation.assign(m * users, 1 / std::sqrt(float(m)));
    } else if (wf.precoder() == precoding::dct) {
        d_transform.emplace(way == to_tones ? fft::dct : fft::inverse_dct, m, users);
        d_normalisation.assign(m * users, 1 / std::sqrt(2.0f * m));
        for (int user = 0; user < users; ++user)
            d_normalisation[user * m] *= std::sqrt(way == to_tones ? 0.5f : 2.0f);
    }
}

void precoder::prescaled(const cfloat* in, cfloat* out)
{
    if (d_transform)
        (*d_transform)(in, out);
    else
        std::copy_n(in, d_scaled.size(), out);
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
