// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/base/check.h"
#include "dsp/base/common.h"

#include <pofdma/waveform.h>

#include <stdexcept>
#include <tuple>

namespace gr::pofdma {

const std::vector<std::string>& waveform::schemes()
{
    static const std::vector<std::string> names{"p-ofdma", "p-ofdma-dct", "p-ofdma-dft",
                                                "ofdma", "sc-fdma"};
    return names;
}

waveform::waveform(const std::string& scheme, int64_t fft_len, int64_t n_users,
                   int64_t cp_len)
    : d_scheme(schemes()[dsp::checked_choice("scheme", scheme, schemes())]),
      d_fft_len(dsp::checked_int("fft_len", fft_len, 1, max_fft_len)),
      d_n_users(dsp::checked_int("n_users", n_users, 1, fft_len)),
      d_cp_len(dsp::checked_int("cp_len", cp_len, 0, fft_len))
{
    constexpr std::pair<bool, precoding> traits[] = {{true, precoding::none},
                                                     {true, precoding::dct},
                                                     {true, precoding::dft},
                                                     {false, precoding::none},
                                                     {false, precoding::dft}};
    std::tie(d_periodic, d_precoder) = traits[dsp::find_choice(d_scheme, schemes())];
    if (fft_len % n_users != 0)
        throw std::invalid_argument("n_users is " + std::to_string(n_users) +
                                    "; it must divide fft_len, " +
                                    std::to_string(fft_len));
}

waveform waveform::resized(int64_t fft_len, int64_t n_users, int64_t cp_len) const
{
    if (fft_len == d_fft_len && n_users == d_n_users && cp_len == d_cp_len)
        return *this;
    waveform changed(d_scheme, fft_len, n_users, cp_len);
    if (d_matrices && changed.symbols_per_user() % symbols_per_user() == 0) {
        changed.d_precoder = precoding::own;
        changed.d_matrices = d_matrices;
    }
    changed.d_points = d_points;
    return changed;
}

std::vector<int> waveform::bins(int64_t user) const
{
    if (d_table) {
        const std::vector<int64_t>& row = (*d_table)[checked_user(user)];
        return {row.begin(), row.end()};
    }
    const int first = shift(checked_user(user));
    const int spacing = d_periodic ? d_n_users : 1;
    std::vector<int> result(symbols_per_user());
    for (int i = 0; i < symbols_per_user(); ++i)
        result[i] = dsp::wrap(first + spacing * i, d_fft_len);
    return result;
}

int waveform::checked_user(int64_t user) const
{
    return dsp::checked_int("user", user, 0, d_n_users - 1);
}

bool waveform::operator==(const waveform& other) const
{
    const auto same = [](const auto* a, const auto* b) {
        return a == b || (a && b && *a == *b);
    };
    const auto points = [](const waveform& wf) {
        return wf.d_points ? &wf.d_points->points() : nullptr;
    };
    return d_scheme == other.d_scheme && d_fft_len == other.d_fft_len &&
           d_n_users == other.d_n_users && d_cp_len == other.d_cp_len &&
           same(own_matrices(), other.own_matrices()) &&
           same(points(*this), points(other)) &&
           same(own_allocation(), other.own_allocation());
}

} // namespace gr::pofdma
