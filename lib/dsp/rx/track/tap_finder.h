// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/fft.h"
#include "dsp/rx/clean/whitener.h"
#include "dsp/rx/tone_grid.h"

namespace gr::pofdma::dsp {

/// Turns one user's gains in the known blocks into the few echoes that stand out: taps.
///
/// Model: the inverse DFT over a user's subcarriers puts an echo into one of M delays,
/// and spreads the noise over all. That gains up to M in SNR, however fast the channel
/// moves.
///
/// Range: the four strongest taps. A drift is measured up to half a tap in half a slot.
class tap_finder
{
public:
    static constexpr int max_taps = 4;
    /// A further tap is this many standard deviations above the median one: by chance 1%.
    static constexpr float tap_sigmas = 2.75f;
    /// The strongest of noise's 2 M delays passes this many, plus that multiple of
    /// ln(2 M), in about one slot of 15.
    static constexpr float peak_sigmas = 2, sigmas_per_log = 0.35f;
    /// An antenna is left out with less than this share of the best one's signal.
    static constexpr float least_share = 0.125f;
    /// Half a tap after an echo less half a tap before it, the response grows by this for
    /// each tap of error: 8 / pi.
    static constexpr float early_late_slope = 2.55f;

    /// Gains of the antennas in use, each over its mean power.
    struct sums {
        float energy = 0, count = 0;
    };
    /// What is left of the drift that was taken out.
    struct drift_reading {
        float error = 0, variance = HUGE_VALF;
    };

    explicit tap_finder(const tone_grid& grid);

    /// Takes gain(j, antenna, element) for each known block j, and removes a drift.
    /// Returns whether a delay stands out.
    template <class Gain>
    bool transform(int user, float drift, Gain gain)
    {
        const comb& own = start(user);
        cfloat* row = d_padded.data();
        for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
            for (int j = 0; j < d_known; ++j, row += d_delays)
                for (size_t i = 0; i < own.elements.size(); ++i)
                    row[own.places[i]] = gain(j, antenna, own.elements[i]);
        return finish(drift);
    }
    /// Then picks the antennas and the taps, that many if `count` is not 0. Returns false
    /// for silence.
    bool choose(int count = 0);

    int taps() const { return int(d_taps.size()); }
    int antennas() const { return int(d_antennas.size()); }
    /// One value for each known block, as [tap][antenna][j]. The caller may change them.
    cfloat* series() { return d_series.data(); }
    /// All that the M taps hold, in every known block and in the pilots.
    sums all() const { return d_all; }
    sums pilots() const { return d_pilots; }
    /// In the units of series(): a value's noise power, and its mean SNR.
    float noise() const { return d_noise; }
    float snr() const { return d_snr; }
    /// See whitener::overlap. Foreign data are the same at all antennas, and noise is
    /// not.
    float overlap() const { return d_shared.overlap(); }
    /// The logarithm of the number of choices that choose() had.
    float choices() const;
    drift_reading drift() const;

private:
    struct comb {
        std::optional<allocation> pulse_of;
        std::vector<int> elements, places;
        /// By place. The weights are the pulse's, and their squares add up to 1.
        buffer<float> weights, frequency;
    };

    const comb& start(int user);
    bool finish(float drift);
    void choose_taps(int count);
    void choose_antennas();
    const cfloat* response(int antenna, int j) const
    {
        return &d_responses[size_t(antenna * d_known + j) * d_delays];
    }

    const tone_grid& d_grid;
    /// There are two delays to a tap.
    int d_known, d_delays;
    fft d_fft;
    whitener d_shared;
    std::vector<comb> d_combs;
    const comb* d_comb = nullptr;
    buffer<cfloat> d_padded, d_responses, d_rotation, d_series;
    /// Each delay's energy: by antenna, and of all, each over its mean power.
    buffer<float> d_profiles, d_profile, d_scratch;
    /// For each antenna: one over its mean power, and the known blocks and the pilots
    /// that hold anything. Then those known blocks of all antennas.
    float d_scales[max_antennas] = {}, d_blocks_held[max_antennas] = {},
          d_pilots_held[max_antennas] = {};
    float d_blocks = 0;
    std::vector<int> d_taps, d_antennas;
    sums d_all, d_pilots;
    float d_noise = 1, d_snr = 0;
};

} // namespace gr::pofdma::dsp
