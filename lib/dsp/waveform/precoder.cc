// SPDX-License-Identifier: GPL-3.0-or-later
#include "precoder.h"

#include "dsp/base/dft4.h"
#include "dsp/base/vector_math.h"

#include <numeric>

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

/// The largest that fits. All sizes are the smallest one times a power of two.
const waveform::matrix& own_matrix(const waveform& wf)
{
    return *std::find_if(
        wf.own_matrices()->rbegin(), wf.own_matrices()->rend(),
        [&](const auto& rows) { return wf.symbols_per_user() % rows.size() == 0; });
}

} // namespace

precoder::precoder(const waveform& wf, direction way, int users)
    : d_way(way),
      d_size(wf.symbols_per_user()),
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
    } else if (wf.precoder() == precoding::own) {
        const waveform::matrix& rows = own_matrix(wf);
        d_size = int(rows.size());
        for (int from = 0; from < d_size; ++from)
            for (int to = 0; to < d_size; ++to) {
                d_columns.push_back(way == to_tones ? rows[to][from]
                                                    : std::conj(rows[from][to]));
                d_powers.push_back(std::norm(d_columns.back()));
            }
        d_sums.resize(d_size);
    }
}

buffer<cfloat> precoder::matrix(const waveform& wf)
{
    const size_t m = wf.symbols_per_user();
    precoder transform(wf, to_tones, 1);
    buffer<cfloat> rows(m * m), unit(m), column(m);
    for (size_t symbol = 0; symbol < m; ++symbol) {
        unit[symbol] = 1;
        transform(unit.data(), column.data());
        unit[symbol] = 0;
        for (size_t tone = 0; tone < m; ++tone)
            rows[tone * m + symbol] = column[tone];
    }
    return rows;
}

bool precoder::spreads(const waveform& wf)
{
    if (wf.precoder() != precoding::own)
        return wf.precoder() != precoding::none;
    const auto is_shared = [](const std::vector<cfloat>& row) {
        return std::none_of(row.begin(), row.end(),
                            [](cfloat weight) { return std::norm(weight) > 0.99f; });
    };
    const waveform::matrix& rows = own_matrix(wf);
    return std::any_of(rows.begin(), rows.end(), is_shared);
}

void precoder::multiply_by_columns(const cfloat* in, cfloat* out) const
{
    simd::run([=, n = int(d_scaled.size()), size = d_size,
               columns = d_columns.data()](auto bytes) {
        const auto product = [=](auto width) {
            for (int first = 0; first < n; first += size)
                simd::each(width, size, [=](auto at) {
                    // The real and the imaginary parts of the inputs are summed apart.
                    typename decltype(at)::complex real{}, imaginary{};
                    for (int j = 0; j < size; ++j) {
                        const auto column = at(columns + j * size);
                        real = real + column * in[first + j].real();
                        imaginary = imaginary + column * in[first + j].imag();
                    }
                    at.put(out + first, real + imaginary.times_j());
                });
        };
        // The default size fills only half of the widest register.
        size < 8 ? product(simd::width<std::min<int>(bytes, 32)>()) : product(bytes);
    });
}

void precoder::spread_over_symbols(float* x)
{
    const int n = int(d_scaled.size()), m = d_size;
    if (d_dft && m % 4 == 0) {
        using four = simd::vec<float, 4>;
        const float share = 1 / float(m);
        for (float* user = x; user < x + n; user += m) {
            four sum{};
            for (int i = 0; i < m; i += 4)
                sum += simd::load<four>(user + i);
            sum += simd::shuffle<2, 3, 0, 1>(sum, sum);
            sum += simd::shuffle<1, 0, 3, 2>(sum, sum);
            for (int i = 0; i < m; i += 4)
                simd::store(user + i, sum * share);
        }
    } else if (d_dft) {
        for (float* user = x; user < x + n; user += m)
            std::fill_n(user, m, std::reduce(user, user + m) / m);
    } else if (d_dct) {
        // Squared, the DCT's row i is a constant plus row 2i, and a row r beyond M
        // aliases to minus row 2M - r.
        std::fill(d_scaled.begin(), d_scaled.end(), cfloat());
        for (int first = 0; first < n; first += m) {
            cfloat* rows = &d_scaled[first];
            rows[0] = std::reduce(x + first, x + first + m) / m;
            for (int i = 1; 2 * i < m; ++i)
                rows[2 * i] = (x[first + i] - x[first + m - i]) / (2 * m);
        }
        d_scratch.resize(n);
        prescaled(d_scaled.data(), d_scratch.data());
        for (int i = 0; i < n; ++i)
            x[i] = std::max(d_scratch[i].real(), 0.0f);
    } else if (!d_columns.empty()) {
        simd::run([=, powers = d_powers.data(), sums = d_sums.data()](auto) {
            for (float* run = x; run < x + n; run += m) {
                std::fill_n(sums, m, 0.0f);
                for (int tone = 0; tone < m; ++tone) {
                    const float value = run[tone];
#pragma GCC ivdep
                    for (int symbol = 0; symbol < m; ++symbol)
                        sums[symbol] += powers[tone * m + symbol] * value;
                }
                std::copy_n(sums, m, run);
            }
        });
    }
}

void precoder::prescaled(const cfloat* in, cfloat* out, upcoming next)
{
    if (d_dft)
        (*d_dft)(in, out, next);
    else if (d_dct)
        (*d_dct)(in, out);
    else if (!d_columns.empty())
        multiply_by_columns(in, out);
    else
        std::copy_n(in, d_scaled.size(), out);
}

void precoder::weighted(const cfloat* in, const cfloat* weights, cfloat* out)
{
    const int n = int(d_scaled.size());
    if (!d_dft && !spreads_unevenly())
        return multiply(in, weights, out, n);
    // The default size, at which a pass through memory costs more than the transform.
    if (d_is_dft4 && weighted_inverse_dft4(in, weights, out, n))
        return;
    multiply(in, weights, d_scaled.data(), n);
    // The next block usually follows this one.
    prescaled(d_scaled.data(), out, {out + n, in + n});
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
