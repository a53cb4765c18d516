// SPDX-License-Identifier: GPL-3.0-or-later
#include "allocation.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

bool is_width(const waveform& wf, int64_t width)
{
    return width >= 1 && max_width(wf) % width == 0;
}

} // namespace

allocation allocation::of_user(const waveform& wf, int64_t user, int64_t width)
{
    using std::to_string;
    const int own = wf.checked_user(user), combs = wf.n_users();
    const std::string given =
        "the width of user " + to_string(own) + " is " + to_string(width);
    if (!is_width(wf, width))
        throw std::invalid_argument(
            given + "; it must be a power of two that divides the number of users, " +
            to_string(combs));
    if (!wf.periodic() && own + width > combs)
        throw std::invalid_argument(given + "; in " + wf.scheme() +
                                    " its bands must end by band " +
                                    to_string(combs - 1));
    return {wf.periodic() ? own % (combs / int(width)) : own, int(width)};
}

// Subcarrier i of comb j is bin K i - first - j K / W, which is K / W (W i - j) - first.
std::vector<int> allocation::tones(const waveform& wf) const
{
    const int m = wf.symbols_per_user(), count = subcarriers(wf);
    std::vector<int> places(count);
    for (int j = 0; j < width; ++j)
        for (int i = 0; i < m; ++i)
            places[wf.periodic() ? wrap(width * i - j, count) : j * m + i] =
                comb(wf, j) * m + i;
    return places;
}

waveform allocation::own_waveform(const waveform& wf) const
{
    return wf.resized(wf.fft_len(), wf.n_users() / width, wf.cp_len());
}

bool allocation::in_tree(const waveform& wf) const
{
    return is_width(wf, width) && first >= 0 &&
           (wf.periodic() ? first < wf.n_users() / width
                          : first < wf.n_users() && first % width == 0);
}

partition even_partition(const waveform& wf, int width)
{
    partition combs;
    for (int comb = 0; comb < wf.n_users(); ++comb)
        combs.push_back(
            {wf.periodic() ? comb % (wf.n_users() / width) : comb - comb % width, width});
    return combs;
}

} // namespace gr::pofdma::dsp
