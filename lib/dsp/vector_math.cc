// SPDX-License-Identifier: GPL-3.0-or-later
#include "vector_math.h"

#include "simd.h"

namespace gr::pofdma::dsp {

void multiply(const cfloat* a, const cfloat* b, cfloat* out, int n)
{
    simd::each(n, [=](auto at) { at.put(out, at(a) * at(b)); });
}

void scale(const cfloat* in, float factor, cfloat* out, int n)
{
    simd::each(n, [=](auto at) { at.put(out, at(in) * factor); });
}

cfloat correlate(const cfloat* a, const cfloat* b, int n)
{
    return simd::sum(n, [=](auto at) { return at(a) * conj(at(b)); });
}

void gather(const cfloat* in, const int* index, float factor, cfloat* out, int n)
{
    simd::run([=](auto) {
        // Pairs of plain loads beat the gather instructions.
        int i = 0;
#pragma GCC unroll 4
        for (; i + 2 <= n; i += 2) {
            const simd::vec<double, 2> pair{simd::load<double>(in + index[i]),
                                            simd::load<double>(in + index[i + 1])};
            simd::store(out + i, simd::vec<float, 4>(pair) * factor);
        }
        if (i < n)
            out[i] = in[index[i]] * factor;
    });
}

void phase_ramp(double start, double step, cfloat* out, int n)
{
    // Doubling keeps the rounding error at log n steps, where a recurrence would take n.
    out[0] = phasor(start);
    for (int done = 1; done < n; done *= 2) {
        const cfloat advance = phasor(step * done);
        simd::each(std::min(done, n - done),
                   [=](auto at) { at.put(out + done, at(out) * advance); });
    }
}

} // namespace gr::pofdma::dsp
