// SPDX-License-Identifier: GPL-3.0-or-later
#include "matrix_separator.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

constexpr float root_two = 1.41421356f;

struct product {
    const cfloat *folded, *weights, *twiddles;
    cfloat* periods;
    int rows, users;

    /// Rows samples of the period, for Ways * Count users, with all sums in registers.
    template <int Rows, int Count, int Ways>
    void tile(int row, int user) const
    {
        using cursor = simd::cursor<Count>;
        simd::pack<Count> sums[Rows][Ways] = {};
        for (int r = 0; r < users; ++r) {
            simd::pack<Count> weight[Ways];
#pragma GCC unroll 2
            for (int way = 0; way < Ways; ++way)
                weight[way] = cursor{user + way * Count}(weights + r * users);
#pragma GCC unroll 4
            for (int i = 0; i < Rows; ++i) {
                const auto x = simd::pack<Count>::all(folded[r * rows + row + i]);
#pragma GCC unroll 2
                for (int way = 0; way < Ways; ++way)
                    sums[i][way] = sums[i][way] + x * weight[way].v;
            }
        }
#pragma GCC unroll 8
        for (int k = 0; k < Rows * Ways; ++k) {
            const cursor at{(row + k / Ways) * users + user + k % Ways * Count};
            at.put(periods, sums[k / Ways][k % Ways] * at(twiddles));
        }
    }

    /// Returns the first user that is left over.
    template <int Count, int Ways>
    int strips(int user) const
    {
        for (; user + Count * Ways <= users; user += Count * Ways) {
            int row = 0;
            for (; row + 4 <= rows; row += 4)
                tile<4, Count, Ways>(row, user);
            for (; row < rows; ++row)
                tile<1, Count, Ways>(row, user);
        }
        return user;
    }
};

} // namespace

matrix_separator::matrix_separator(const tone_grid& grid)
    : d_grid(grid),
      d_unmixing(grid.users),
      d_turns(grid.elements),
      d_mixing(grid.users * grid.users),
      d_inverse(d_mixing.size()),
      d_phasors(grid.users),
      d_folded(grid.elements),
      d_weights(d_mixing.size()),
      d_twiddles(grid.elements)
{
}

void matrix_separator::tune(double common, const std::vector<double>& own,
                            const std::vector<float>& inverse_snrs)
{
    const int users = d_grid.users, elements = d_grid.elements;
    // How far a user turns in half of that many rows.
    const auto turn = [&](int user, int halves) {
        const double whole = halves * (common + own[user] - user) / (2 * users);
        return whole - std::floor(whole);
    };
    std::fill_n(&d_mixing[users / 2 * users], users, 1.0f);
    for (int low = 0, high = users - 1; low < high; ++low, --high) {
        for (int user = 0; user < users; ++user)
            d_turns[user] = float(turn(user, high - low));
        phasors(d_turns.data(), d_phasors.data(), users);
        for (int user = 0; user < users; ++user) {
            d_mixing[low * users + user] = root_two * d_phasors[user].real();
            d_mixing[high * users + user] = root_two * d_phasors[user].imag();
        }
    }
    d_unmixing(d_mixing.data(), inverse_snrs.data(), d_inverse.data());
    for (size_t i = 0; i < d_inverse.size(); ++i)
        d_weights[i] = {int(i) < (users + 1) / 2 * users ? d_inverse[i] : -d_inverse[i],
                        d_inverse[i]};

    for (int user = 0; user < users; ++user) {
        const double first = own[user] / 2 - turn(user, users - 1),
                     step = (user - common - own[user]) / elements;
        for (int sample = 0; sample < d_grid.rows; ++sample)
            d_turns[sample * users + user] =
                float(first + sample * step - std::floor(sample * step));
    }
    phasors(d_turns.data(), d_twiddles.data(), elements);
    scale(d_twiddles.data(), float(users) / root_two, d_twiddles.data(), elements);
}

// A difference is to be multiplied by j. The weights have the sign for that.
void matrix_separator::fold(const window_input& window)
{
    simd::run([x = window.samples, dc = window.dc, gain = window.gain, rows = d_grid.rows,
               last = d_grid.elements - d_grid.rows,
               folded = d_folded.data()](auto bytes) {
        int low = 0, high = last;
        for (; low < high; low += rows, high -= rows)
            simd::each(bytes, rows, [=](auto at) {
                const auto early = (at(x + low) - dc) * gain,
                           late = (at(x + high) - dc) * gain;
                at.put(folded + low, early + late);
                at.put(folded + high, {(early - late).swapped()});
            });
        if (low == high)
            simd::each(bytes, rows, [=](auto at) {
                at.put(folded + low, (at(x + low) - dc) * (gain * root_two));
            });
    });
}

void matrix_separator::operator()(const window_input& window, cfloat* periods)
{
    fold(window);
    const product unfold{d_folded.data(), d_weights.data(), d_twiddles.data(),
                         periods,         d_grid.rows,      d_grid.users};
    simd::run([=](auto bytes) {
        constexpr int count = bytes / sizeof(cfloat);
        unfold.strips<1, 1>(unfold.strips<2, 1>(unfold.strips<count, 2>(0)));
    });
}

} // namespace gr::pofdma::dsp
