// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/tone_grid.h"

namespace gr::pofdma::dsp {

/// The gains that a slot's known blocks show: each element over what was sent there.
///
/// Model: a block that a burst has hit shows nothing, and counts as zeros. Each antenna
/// counts by its SNR in the preamble, so one that is dead or jammed does no harm.
class pilot_gains
{
public:
    /// An antenna's correlation in the preamble counts within these limits: two standard
    /// deviations of noise alone, and 20 dB.
    static constexpr float least_correlation = 0.15f, most_correlation = 0.99f;
    /// A known block is left out if a burst adds this share of the usual power to it.
    static constexpr float harmful_burst = 0.02f;

    explicit pilot_gains(const tone_grid& grid);

    /// Takes a slot's matrices. `burst_noise` is burst_meter's, or null.
    void operator()(const cfloat* blocks, const float* burst_noise);

    /// The weighted gains of the j-th known block. Those of the next follow.
    const cfloat* row(int j) const { return &d_observed[size_t(j) * d_grid.stacked]; }
    /// What each element is weighted by, for its antenna's SNR. With one antenna it is 1.
    const float* weights() const { return d_weights.data(); }
    /// For each element, 1 over the known blocks that it has, and over the pilots.
    const float* per_known() const { return d_per_known.data(); }
    const float* per_pilot() const { return d_per_pilot.data(); }

    /// How many elements a user has at an antenna, how many antennas count, and the
    /// product.
    float elements(int user) const { return d_occupied_elements[user]; }
    float antennas(int user) const { return d_antennas[user]; }
    float branches(int user) const { return elements(user) * antennas(user); }
    /// A user's energy in the preamble and in the pilots, as real and imaginary part.
    cfloat energies(int user) const { return d_energies[user]; }
    /// The same for each element.
    const cfloat* element_energies() const { return d_terms[0].data(); }
    /// Likewise, the energy's first and second moment over frequency.
    cfloat moments(int user) const { return d_moments[user]; }

    /// Whether a burst has hit that block, on an antenna that counts.
    bool is_hit(int block) const { return d_hit[block]; }
    /// The known blocks that such bursts have spared, or all if too few are left.
    const std::vector<int>& clean_blocks() const { return d_clean; }
    /// Renews those two, for bursts that were found later.
    void note_bursts(const float* burst_noise);

private:
    void observe(const cfloat* blocks, const float* burst_noise);
    void weigh_antennas();
    void sum_energies();

    const tone_grid& d_grid;
    std::vector<float> d_occupied_elements, d_antennas;
    /// How much each antenna counts, as a share of all.
    std::vector<float> d_shares;
    std::vector<bool> d_hit;
    std::vector<int> d_clean;
    buffer<float> d_weights, d_per_known, d_per_pilot;
    buffer<cfloat> d_observed, d_energies, d_moments;
    /// Values for each element, to be summed for each user.
    buffer<cfloat> d_terms[2];
};

} // namespace gr::pofdma::dsp
