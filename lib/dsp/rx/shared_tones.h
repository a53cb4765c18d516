// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "branch_map.h"
#include "dsp/rx/clean/burst_meter.h"
#include "dsp/rx/clean/whitener.h"

namespace gr::pofdma::dsp {

/// The first block of each row of gains, and then the number of blocks. A row holds for
/// one block, or for a group with its pilot.
std::vector<int> row_starts(const slot_layout& layout, bool by_group);

/// One of the users that send on some tones in a slot, and its channel.
struct sharer {
    /// joint_estimator writes a gain's change over the slot as this many polynomials.
    static constexpr int max_terms = 4;

    int port = 0;
    /// How far it turns in a block, about the slot's middle. That is not in `gains`.
    double turn = 0;
    /// [known block][tone]
    buffer<cfloat> pilots;
    /// [row][branch][tone]
    buffer<cfloat> gains;

    /// What is believed of its payload: the precoded means, as [payload block][tone], and
    /// a variance for each block. Both are null while nothing is.
    const cfloat* mean = nullptr;
    const float* variance = nullptr;

    /// What joint_estimator keeps from call to call.
    struct state {
        /// Each term's estimate, and the mean of its prior: [term][branch][tone].
        buffer<cfloat> terms, prior;
        /// That prior's variance, and how much of the noise the estimate takes up.
        float variance[max_terms] = {}, share[max_terms] = {};
        /// The terms from this one on are 0.
        int moving = 0;
        /// Mean squares on one branch: the gain's at each antenna, and, over the noise,
        /// the gain's and its error's.
        float power[max_antennas] = {}, snr = 0, error = 0;
        /// How many standard deviations it stands out by.
        float sigmas = 0;
        /// frequency_basis::mean_turn.
        double slope = 0;
        /// What is left of the clock's drift, times its weight, and that weight.
        double drift = 0, drift_weight = 0;
    } fit;
};

/// What a slot holds on the tones of one allocation, with nothing combined, and who sends
/// there. The model is that a branch receives the sum of each user's gain times its
/// precoded symbols, plus noise that it shares with no other branch.
struct shared_tones {
    /// Takes them from a slot's stacked matrices, or only those of the known blocks.
    /// `levels` scales each antenna, or is null. A gain then has the phase that it has in
    /// the middle of the last block's window, given the separator's `common` offset. Any
    /// `beams` are turned back into antennas.
    void load(const tone_grid& grid, const cfloat* matrices, bool whole,
              const float* levels = nullptr, double common = 0,
              const whitener* beams = nullptr);
    void load_bursts(burst_meter& meter, const float* levels = nullptr);

    void hold_gains(const slot_layout& layout, bool by_group)
    {
        row_starts = dsp::row_starts(layout, by_group);
    }
    int rows() const { return int(row_starts.size()) - 1; }
    int blocks() const { return row_starts.back(); }
    /// Whether port_finder has found its users, and so joint_estimator knows them.
    bool is_searched() const { return !users[0].fit.terms.empty(); }
    /// The noise of a row of gains.
    const float* noise_of(int row) const
    {
        return &noise[noise.size() > size_t(map->size()) ? size_t(row) * map->size() : 0];
    }

    std::shared_ptr<const branch_map> map;
    /// What was taken out: see user_fit. `delay` is about that of the users.
    double offset = 0;
    float drift = 0, delay = 0;

    /// [block][branch][tone]. `bursts` is the noise that those add, or empty.
    buffer<cfloat> received;
    buffer<float> bursts;
    /// The known blocks that they have spared; see pilot_gains.
    std::vector<int> clean;

    std::vector<sharer> users;
    /// The first block of each row, and then the number of blocks.
    std::vector<int> row_starts;
    /// Its power, with the gains' errors: [row][branch][tone], or one row for all.
    buffer<float> noise;

    /// joint_estimator's: each antenna's noise, and the share of that which the
    /// preamble's signs average away.
    float antenna_noise[max_antennas] = {}, white_share = 1;

private:
    buffer<cfloat> d_rotation, d_step;
    buffer<float> d_turns;
};

} // namespace gr::pofdma::dsp
