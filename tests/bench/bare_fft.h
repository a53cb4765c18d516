// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "noise.h"

#include <fftw3.h>

namespace bench {

/// FFTW's best batch of transforms, which no receiver can beat.
class bare_fft
{
public:
    bare_fft(int n, int blocks) : d_in(n * blocks), d_out(d_in.size())
    {
        d_plan = fftwf_plan_many_dft(1, &n, blocks, as_fftw(d_in), nullptr, 1, n,
                                     as_fftw(d_out), nullptr, 1, n, FFTW_FORWARD,
                                     FFTW_PATIENT);
        // The kernels must not profit from that search.
        fftwf_forget_wisdom();
        std::copy_n(noise(d_in.size()).begin(), d_in.size(), d_in.begin());
    }
    ~bare_fft() { fftwf_destroy_plan(d_plan); }
    void operator()() { fftwf_execute(d_plan); }

private:
    using samples = decltype(noise(0));

    static fftwf_complex* as_fftw(samples& values)
    {
        return reinterpret_cast<fftwf_complex*>(values.data());
    }

    samples d_in, d_out;
    fftwf_plan d_plan;
};

} // namespace bench
