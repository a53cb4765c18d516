// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_picker.h"

#include <cstring>
#include <numeric>

namespace gr::pofdma::dsp {

symbol_picker::symbol_picker(const std::vector<int>& places, int n, int m,
                             int blocks_per_row)
    : d_run(std::gcd(4, int(places.size())))
{
    for (size_t i = 1; i < places.size(); ++i)
        if (places[i] != places[i - 1] + 1 || places[i] % m == 0)
            d_run = std::gcd(d_run, int(i));
    for (size_t i = 0; i < places.size(); i += d_run) {
        const int block = places[i] / m, tone = places[i] % m;
        d_runs.push_back({block * n + tone, block / blocks_per_row * n + tone});
    }
}

template <int Run>
void symbol_picker::copy(const cfloat* symbols, const float* sinr,
                         soft_symbols& out) const
{
    cfloat* to_symbols = out.symbols.data();
    float* to_sinr = out.sinr.data();
    for (const offsets from : d_runs) {
        std::memcpy(to_symbols, symbols + from.symbol, Run * sizeof(cfloat));
        std::memcpy(to_sinr, sinr + from.sinr, Run * sizeof(float));
        to_symbols += Run;
        to_sinr += Run;
    }
}

void symbol_picker::operator()(const cfloat* symbols, const float* sinr,
                               soft_symbols& out) const
{
    out.symbols.resize(d_runs.size() * d_run);
    out.sinr.resize(out.symbols.size());
    if (d_run == 4)
        copy<4>(symbols, sinr, out);
    else if (d_run == 2)
        copy<2>(symbols, sinr, out);
    else
        copy<1>(symbols, sinr, out);
}

} // namespace gr::pofdma::dsp
