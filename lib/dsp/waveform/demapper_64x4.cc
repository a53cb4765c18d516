// SPDX-License-Identifier: GPL-3.0-or-later
#include "demapper_64x4.h"

#include "dsp/base/dft4.h"

#include <array>

namespace gr::pofdma::dsp {
namespace {

// The transform over the users is two passes of radix 8.
constexpr int radix = 8, users = radix * radix, columns = 4, size = users * columns;

using at = simd::cursor<columns>;
using rows = std::array<at::complex, radix>;

/// The inverse DFT down each column of 4 rows that lie `stride` values apart.
std::array<at::complex, 4> inverse_dft4(const cfloat* in, int stride)
{
    const auto a = at{0}(in), b = at{stride}(in);
    const auto c = at{2 * stride}(in), d = at{3 * stride}(in);
    const auto turned = (b - d).times_j();
    return {(a + c) + (b + d), (a - c) + turned, (a + c) - (b + d), (a - c) - turned};
}

/// The same of 8 rows.
rows inverse_dft8(const cfloat* in, int stride)
{
    const auto even = inverse_dft4(in, 2 * stride);
    auto odd = inverse_dft4(in + stride, 2 * stride);
    odd[1] = (odd[1].times_j() + odd[1]) * std::sqrt(0.5f);
    odd[2] = odd[2].times_j();
    odd[3] = (odd[3].times_j() - odd[3]) * std::sqrt(0.5f);
    return {even[0] + odd[0], even[1] + odd[1], even[2] + odd[2], even[3] + odd[3],
            even[0] - odd[0], even[1] - odd[1], even[2] - odd[2], even[3] - odd[3]};
}

/// Asks for part of the next block, since the processor does not foresee strided reads.
/// An address past the end of the stream does no harm.
void prefetch(const cfloat* from, int count)
{
    constexpr int per_cache_line = cache_line_bytes / sizeof(cfloat);
    for (int i = 0; i < count; i += per_cache_line)
        __builtin_prefetch(from + i);
}

} // namespace

demapper_64x4::twiddle::twiddle(double turns, double turns_per_column, float magnitude)
{
    for (int m = 0; m < columns; ++m) {
        const cfloat z = phasor(turns + m * turns_per_column) * magnitude;
        real[2 * m] = real[2 * m + 1] = z.real();
        signed_imag[2 * m] = -z.imag();
        signed_imag[2 * m + 1] = z.imag();
    }
}

demapper_64x4::row demapper_64x4::twiddle::operator()(row x) const
{
    return {x.v * real + x.swapped() * signed_imag};
}

bool demapper_64x4::suits(const waveform& wf)
{
    return wf.periodic() && wf.fft_len() == size && wf.n_users() == users;
}

demapper_64x4::demapper_64x4()
{
    for (int k = 0; k < users; ++k) {
        d_after_first.emplace_back(double(k / radix * (k % radix)) / users, 0, 1);
        d_after_second.emplace_back(0, double(k) / size, 1 / std::sqrt(float(size)));
    }
}

bool demapper_64x4::operator()(const cfloat* samples, cfloat* tones) const
{
    return simd::run(
        [=, first = d_after_first.data(), second = d_after_second.data()](auto bytes) {
            constexpr bool fits = bytes >= int(sizeof(row));
            if constexpr (fits) {
                row between[users];
#pragma GCC unroll 1
                for (int n = 0; n < radix; ++n) {
                    const rows y = inverse_dft8(samples + n * columns, radix * columns);
                    prefetch(samples + size + n * size / radix, size / radix);
                    between[n].v = y[0].v; // GCC would copy a whole row in halves
#pragma GCC unroll 8
                    for (int k = 1; k < radix; ++k)
                        between[k * radix + n] = first[n * radix + k](y[k]);
                }
#pragma GCC unroll 1
                for (int low = 0; low < radix; ++low) {
                    const rows y = inverse_dft8(
                        reinterpret_cast<const cfloat*>(between + low * radix), columns);
#pragma GCC unroll 4
                    for (int high = 0; high < radix; high += 2) {
                        const int k = high * radix + low, next = k + radix;
                        row a = second[k](y[high]), b = second[next](y[high + 1]);
                        dft4<fft::forward>(a, b);
                        at{k * columns}.put(tones, a);
                        at{next * columns}.put(tones, b);
                    }
                }
            }
            return fits;
        });
}

} // namespace gr::pofdma::dsp
