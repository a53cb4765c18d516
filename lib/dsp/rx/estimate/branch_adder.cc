// SPDX-License-Identifier: GPL-3.0-or-later
#include "branch_adder.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

branch_adder::branch_adder(const tone_grid& grid)
    : d_grid(grid),
      d_weights(grid.stacked),
      d_rotation(grid.elements),
      d_sums(grid.wf.fft_len())
{
    for (int start = 0; start < grid.wf.fft_len(); start += grid.users)
        d_row_starts.push_back(start);
}

// The antennas turn alike, so they are added first. The real and the imaginary parts of
// their weights are taken apart, which leaves one quarter turn for all.
void branch_adder::operator()(const cfloat* blocks, const cfloat* step, int first,
                              int end, cfloat* tones)
{
    const int n = d_grid.wf.fft_len(), elements = d_grid.elements,
              stacked = d_grid.stacked;
    if (end == d_grid.layout.blocks())
        std::fill(d_rotation.begin(), d_rotation.end(), 1.0f);
    for (int block = end - 1; block >= first; --block) {
        for (int image = 0; image < elements; image += n)
            simd::each(n, [=, values = blocks + size_t(block) * stacked + image,
                           weights = &d_weights[image], rotation = &d_rotation[image],
                           step = step + image, sums = d_sums.data()](auto at) {
                auto real = at(values) * at(weights).real(),
                     imaginary = at(values) * at(weights).imag();
                for (int i = elements; i < stacked; i += elements) {
                    real = real + at(values + i) * at(weights + i).real();
                    imaginary = imaginary + at(values + i) * at(weights + i).imag();
                }
                const auto turn = at(rotation), sum = (real + imaginary.times_j()) * turn;
                at.put(rotation, at(step) * turn);
                at.put(sums, image > 0 ? at(sums) + sum : sum);
            });
        transpose(d_sums.data(), d_row_starts, d_grid.users, 1,
                  tones + size_t(block) * n);
    }
}

} // namespace gr::pofdma::dsp
