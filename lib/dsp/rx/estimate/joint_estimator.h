// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "gain_smoother.h"

namespace gr::pofdma::dsp {

/// Estimates the channels of all users on some tones together, from their pilots and from
/// what is believed of their data. Each call improves on the one before.
///
/// Model: a gain turns with its user's offset, and besides is a sum of a few polynomials
/// in time. For each of those terms, sharing_solver tells the users apart on each tone,
/// and gain_smoother says what the other tones make of the result. That is the prior for
/// the next call: expectation propagation again. A block counts by how little of it is in
/// doubt. The noise is what the estimates leave.
///
/// Range: as many users as a slot has pilots, each within a tenth of a turn in a slot of
/// its `turn`. Doppler shifts to half a turn in a slot, and less with many users.
class joint_estimator
{
public:
    /// A prior's variance over the noise is held under this, for single precision.
    static constexpr float most_variance = 1e3f;
    /// The noise is at least this share of the received power, and that share of what
    /// the preamble's scatter shows.
    static constexpr float least_noise = 1e-6f, least_of_white = 0.5f;
    /// A branch with this multiple of its antenna's noise has an interferer of its own.
    static constexpr float lone_noise_margin = 4;
    /// The estimates count as leaving at least this share of the noise, and of an
    /// offset's error.
    static constexpr float least_left = 0.25f;

    explicit joint_estimator(const slot_layout& layout);

    /// For tones that were just loaded: forgets the users.
    void start(shared_tones& t);
    /// Adds one, of whose channel nothing is known. The caller writes its pilots.
    sharer& add(shared_tones& t, int port, double turn) const;
    /// Renews the users' turns and gains, and the noise. Payload blocks are read only if
    /// something is believed of a user's data.
    void operator()(shared_tones& t);
    /// Only renews the noise and the residual, as after a user was removed.
    void measure(shared_tones& t);

    /// What the latest call left of a known block, as [branch][tone].
    const cfloat* residual(int block) const
    {
        return &d_residual[size_t(block) * d_size];
    }

private:
    void write_symbols(const shared_tones& t);
    void weigh_blocks(const shared_tones& t);
    void correlate(const shared_tones& t);
    void solve(const shared_tones& t, int term);
    void follow_turn(shared_tones& t, int user);
    void write_gains(const shared_tones& t, sharer& user);
    void subtract(const shared_tones& t);
    void measure_white(const shared_tones& t, const cfloat* rows, float* white) const;
    void measure_noise(shared_tones& t);

    slot_layout d_layout;
    gain_smoother d_smoother;
    int d_terms;
    /// The polynomials, with a mean square of 1: [row][term]. The first that changes is
    /// the time from `d_middle` over `d_spread`, in blocks.
    std::vector<float> d_basis;
    double d_middle = 0, d_spread = 0;
    /// Which known or payload block each block is, or -1.
    std::vector<int> d_known_index, d_payload_index;

    // The tones in hand.
    int d_size = 0, d_active_terms = 0;
    bool d_with_data = false;
    std::vector<float> d_weights;
    /// [block][user], and [block][user][tone].
    buffer<cfloat> d_turns, d_symbols;
    /// The symbols' products with each other, [term][term][user][user][tone], and with
    /// what was received, [term][user][branch][tone].
    buffer<cfloat> d_gram, d_matched;
    /// One term of each user without its own prior, and 1 over its noise on each tone.
    buffer<cfloat> d_extrinsic;
    buffer<float> d_snrs, d_powers;
    buffer<cfloat> d_residual;
};

} // namespace gr::pofdma::dsp
