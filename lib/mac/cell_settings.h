// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cell.h"

#include <array>

namespace gr::pofdma::dsp {

/// What a user and its base station must have in common, as the integers that travel in a
/// control message: scheme, N, K, prefix, oversampling, roll-off, slot, pulse, widths,
/// sample rate, frequency, layers and cell ID.
struct cell_settings {
    static constexpr std::array<int, 13> field_bytes{1, 2, 2, 2, 1, 2, 1,
                                                     1, 4, 4, 8, 1, 2};

    static cell_settings of(const cell& shared);

    std::array<uint64_t, field_bytes.size()> values{};
};

/// Names each setting that differs, with its value at both ends. Empty if none does.
std::string differences(const cell_settings& user, const cell_settings& base);

} // namespace gr::pofdma::dsp
