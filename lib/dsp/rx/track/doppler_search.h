// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "doppler_likelihood.h"
#include "tap_finder.h"

#include <optional>

namespace gr::pofdma::dsp {

/// What a user's taps say about it. The two measures are logarithms of how much likelier
/// it is than noise.
struct doppler_match {
    /// From all known blocks, and from the pilots alone. Only the second is safe from
    /// leakage, since all preambles are alike.
    float likelihood = -HUGE_VALF, evidence = -HUGE_VALF;
    /// The middle of its spectrum and the largest shift about that, in turns a block.
    double turn = 0, shift = 0;
};

/// Finds the likeliest spectrum of a user's taps, and how likely that is.
///
/// Model: the taps are Gaussian, with a flat spectrum of unknown middle and width, in
/// noise of unknown power. The likelihood is a quadratic form of the taps, so one FFT
/// over its lags gives it for every middle. Each choice that was made is paid for, and so
/// noise passes a measure of x by at most e^-x.
///
/// Range: any turn, and shifts to 0.4 turns from pilot to pilot.
class doppler_search
{
public:
    /// In turns from pilot to pilot. A channel between two of them loses little.
    static constexpr double shifts[] = {0, 0.04, 0.12, 0.3, 0.42};
    /// The taps' SNR is rounded to a power of 3, from 1/9 on, which costs under 0.2 a
    /// term.
    static constexpr int snr_levels = 8;
    /// An expected turn may be off by its shift, and by this many turns in a slot. It is
    /// taken to hold in two slots of three, and to leave that many choices.
    static constexpr double wander = 2;
    static constexpr float choices_near = 3;
    /// Leakage lands on another delay with each pilot. So a tap counts with no more than
    /// this multiple of its median power, which a fading one passes in one pilot of 16.
    static constexpr float most_power = 4;

    explicit doppler_search(const tone_grid& grid);

    /// Takes a finder that has chosen its taps, and changes their series.
    doppler_match operator()(tap_finder& found, std::optional<double> expected_turn = {});
    /// The log-likelihood of the taps' course in time alone, at that SNR. It compares
    /// pilots that leave different shares of a user in its taps. It changes their series
    /// too.
    float smoothness(tap_finder& found, float snr);
    /// How far from an expected turn one with that shift still counts as near.
    double reach(double shift) const { return shift + wander / d_layout.blocks(); }

private:
    struct peak {
        double turn;
        float explained, choices;
    };

    struct fit {
        doppler_match match;
        int shift = 0;
        float choices = 0;
    };

    fit likeliest(const cfloat* series, int count, tap_finder::sums all, float noise,
                  int level, std::optional<double> expected_turn);
    const doppler_likelihood& model(int shift, int level, bool pilots_only);
    void multiply_pairs(const cfloat* series, int count);
    peak strongest(const doppler_likelihood& tried, double shift,
                   std::optional<double> expected_turn, float per_explained);
    void limit_pilots(tap_finder& found);
    float explain_pilots(tap_finder& found, const doppler_likelihood& chosen,
                         double turn);

    const slot_layout& d_layout;
    int d_known, d_size;
    fft d_fft;
    std::vector<int> d_times;
    std::vector<std::optional<doppler_likelihood>> d_models;
    /// For each pair of known blocks, the later value times the earlier one's conjugate.
    buffer<cfloat> d_products, d_lags, d_spectrum, d_rotation;
    buffer<float> d_powers, d_sorted;
};

} // namespace gr::pofdma::dsp
