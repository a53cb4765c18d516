// SPDX-License-Identifier: GPL-3.0-or-later
#include "user_sum.h"

#include "dsp/base/simd.h"
#include "mapper.h"

namespace gr::pofdma::dsp {

void map_users(const waveform& wf, const cfloat* symbols, cfloat* sum, int64_t blocks)
{
    const int n = wf.fft_len(), m = wf.symbols_per_user();
    mapper map(wf);
    buffer<cfloat> samples(n);
    std::fill_n(sum, blocks * n, cfloat());
    for (int user = 0; user < wf.n_users(); ++user) {
        rotator rotate(wf, user);
        for (int64_t block = 0; block < blocks; ++block) {
            map(symbols + block * n + user * m, samples.data());
            rotate(samples.data(), samples.data());
            simd::each(n, [to = sum + block * n, from = samples.data()](auto at) {
                at.put(to, at(to) + at(from));
            });
        }
    }
}

} // namespace gr::pofdma::dsp
