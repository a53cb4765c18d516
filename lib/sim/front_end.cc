// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {

front_end::front_end(const radio_model& radio) : d_image(radio.image), d_leak(radio.leak)
{
    checked_real("the image", std::abs(d_image), 0, 1.001);
    checked_real("the leak", std::abs(d_leak), 0, 1e30);
    if (radio.saturation != 0)
        d_amplifier.emplace(radio.saturation, radio.smoothness, radio.phase_deg,
                            radio.droop_db, radio.memory);
    if (radio.bits != 0) {
        d_levels = float(1 << (checked_int("bits", radio.bits, 2, 22) - 1));
        d_step =
            float(checked_real("full_scale", radio.full_scale, 1e-20, 1e30)) / d_levels;
    }
}

// Two's complement, as in a real converter: there is one level more below 0 than above.
void front_end::convert(cfloat* samples, int n) const
{
    if (d_levels == 0)
        return;
    simd::run([n, x = reinterpret_cast<float*>(samples), levels = d_levels, step = d_step,
               per_step = 1 / d_step](auto) {
        for (int i = 0; i < 2 * n; ++i) {
            const float level = std::min(std::max(x[i] * per_step, -levels), levels - 1);
            x[i] = (level + simd::rounder - simd::rounder) * step;
        }
    });
}

void front_end::modulate(cfloat* samples, int n) const
{
    if (modulates())
        simd::each(n, [=, image = d_image, leak = d_leak](auto at) {
            at.put(samples, at(samples) + conj(at(samples)) * image - (-leak));
        });
}

void front_end::amplify(cfloat* samples, int n)
{
    if (d_amplifier)
        (*d_amplifier)(samples, samples, n);
}

void front_end::transmit(cfloat* samples, int n)
{
    convert(samples, n);
    modulate(samples, n);
    amplify(samples, n);
}

void front_end::receive(cfloat* samples, int n)
{
    amplify(samples, n);
    modulate(samples, n);
    convert(samples, n);
}

} // namespace gr::pofdma::dsp
