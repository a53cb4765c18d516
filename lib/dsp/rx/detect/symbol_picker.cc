// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_picker.h"

#include "dsp/base/simd.h"

namespace gr::pofdma::dsp {

symbol_picker::symbol_picker(const std::vector<int>& places, int n, int m,
                             int blocks_per_row)
    : d_size(int(places.size()))
{
    const auto continues = [&](int i) {
        return i < d_size && places[i] == places[i - 1] + 1 && places[i] % m != 0;
    };
    const auto run_at = [&](int i) {
        const int block = places[i] / m, tone = places[i] % m;
        return run{block * n + tone, block / blocks_per_row * n + tone, i};
    };
    run last{0, 0, d_size - 1};
    int runs = 0;
    for (int i = 0; i < d_size; ++i) {
        last.symbol = std::max(last.symbol, run_at(i).symbol);
        last.sinr = std::max(last.sinr, run_at(i).sinr);
        runs += !continues(i + 1);
    }
    d_length = d_size > 4 * runs ? 8 : d_size > 2 * runs ? 4 : 2;
    for (int i = 0; i < d_size;) {
        const run first = run_at(i);
        const bool fits = d_length <= 1 + std::min({last.symbol - first.symbol,
                                                    last.sinr - first.sinr, last.to - i});
        (fits ? d_runs : d_singles).push_back(first);
        do
            ++i;
        while (fits && i < first.to + d_length && continues(i));
    }
}

template <int Length>
void symbol_picker::copy(const std::vector<run>& runs, const cfloat* symbols,
                         const float* sinr, soft_symbols& out)
{
    simd::run([=, &runs, to_symbols = out.symbols.data(),
               to_sinr = out.sinr.data()](auto) {
        for (const run each : runs) {
            simd::store(to_symbols + each.to,
                        simd::load<simd::vec<float, 2 * Length>>(symbols + each.symbol));
            simd::store(to_sinr + each.to,
                        simd::load<simd::vec<float, Length>>(sinr + each.sinr));
        }
    });
}

void symbol_picker::operator()(const cfloat* symbols, const float* sinr,
                               soft_symbols& out) const
{
    out.symbols.resize(d_size);
    out.sinr.resize(d_size);
    if (d_length == 8)
        copy<8>(d_runs, symbols, sinr, out);
    else if (d_length == 4)
        copy<4>(d_runs, symbols, sinr, out);
    else
        copy<2>(d_runs, symbols, sinr, out);
    copy<1>(d_singles, symbols, sinr, out);
}

} // namespace gr::pofdma::dsp
