// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/slot_layout.h"

#include <optional>

namespace gr::pofdma::dsp {

/// How a gain of unit power changes over a slot, if its spectrum is flat up to a largest
/// Doppler shift. Its terms are the eigenvectors of its covariance at the known blocks.
/// A Wiener filter then only scales each term.
struct doppler_model {
    /// Weaker terms than this lie under any noise, and are left out.
    static constexpr double least_power = 1e-7;

    /// `known` lists the known blocks that can be used, and the shift is in turns a
    /// block.
    doppler_model(const slot_layout& layout, const std::vector<int>& known, double shift);

    int terms = 0;
    /// Each term's eigenvalue, and the share of its energy that lies in the pilots.
    std::vector<float> powers, pilot_shares;
    /// The eigenvectors, as [term][known block] and as [known block][term].
    std::vector<float> analysis, fit;
    /// For the mean gain of each of row_starts().
    struct rows {
        /// Its covariance with each term, over that term's power: [row][term].
        std::vector<float> synthesis;
        /// The share of its power that the known blocks cannot tell.
        std::vector<float> unseen;
    } by_block, by_group;
    /// The share of the power that such a mean misses in a group.
    float holding_error;
};

/// Models from a steady gain to the fastest one that the pilots can follow.
class doppler_models
{
public:
    /// Shifts grow as this power of the index. Near the limit a step is then a fifth, and
    /// the slowest model moves by a hundredth of a turn in a slot.
    static constexpr int count = 15;
    static constexpr double spacing = 2.5;

    explicit doppler_models(const slot_layout& layout) : d_layout(layout) {}

    /// Names the known blocks that can be used. Models are made when they are asked for.
    void use(const std::vector<int>& known);
    const doppler_model& operator[](int index);

private:
    struct set {
        std::vector<int> known;
        std::optional<doppler_model> models[count];
    };

    const slot_layout& d_layout;
    /// For all known blocks, and for the latest choice of fewer.
    set d_sets[2];
    bool d_fewer = false;
};

} // namespace gr::pofdma::dsp
