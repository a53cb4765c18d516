// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "faint_offset_search.h"

#include <optional>

namespace gr::pofdma::dsp {

/// Finds a slot's common frequency offset.
///
/// Model: a comb moved by one subcarrier is another user's comb; only the pilots tell
/// them apart. The change from each pilot block to the next does not depend on a steady
/// channel, so it is correlated with every user's, at every offset. The users are
/// also summed, in phase and in power, for many weak ones. They are first taken to have
/// the widths that they had last. If that leaves doubt, the others are tried.
/// If doubt remains, comb_resolver checks the result, and if it finds nobody there,
/// faint_offset_search takes over.
///
/// Range: N / 4 subcarriers either way, with the start a quarter block off. The result is
/// within 0.3 subcarrier. A signal beyond the range may give a wrong offset, where its
/// pilots partly match another user's.
class offset_search
{
public:
    /// The search costs in proportion to its reach. Two Plutos at 6 GHz are up to 300 kHz
    /// apart, which is a quarter of the default band and an eighth of the default rate.
    static constexpr int reaches_per_band = 4, reaches_per_rate = 8;
    /// Enough for a parabola to fit the top of a peak that is two subcarriers wide.
    static constexpr int steps_per_subcarrier = 4;
    /// A squared correlation over its variance. An absent user passes it by e^-14 = 1e-6
    /// at each offset: in about 1% of searches with 64 users, for pilot_fit to reject.
    static constexpr float user_threshold = 14;
    /// The sum of those over all users has a gamma distribution, and passes this normal
    /// quantile as seldom.
    static constexpr float quantile = 4.75f;
    /// There is no doubt once a user's reaches this share of the number of its pilots'
    /// tones, as it does from about 6 dB. Wrong pilots stay under 0.4, but in a short
    /// slot they may come near the true ones.
    static constexpr float sure_share = 0.6f;
    /// Beyond this share of that, only the correlation's size counts. The true offset has
    /// the largest, but the ratio to its variance is highest where the channel is flat.
    static constexpr float most_share = 0.5f;
    /// The evidence that a slot needs; noise has it in one search of 500. It takes more
    /// to give up a grid that has users.
    static constexpr float needed = 7, needed_if_held = 20;

    /// Antennas are apart from this many turns a block. Each is placed by the users that
    /// pass that threshold there, as noise does in one search of 100,000. Beyond a
    /// subcarrier, it needs that multiple of its evidence at the common offset.
    static constexpr double apart = 0.3;
    static constexpr float antenna_threshold = 21, apart_evidence = 1.5f;
    /// In fast fading, an offset that moves a user onto its next subcarriers may match
    /// best. It does not for this many users at an antenna, nor for one that leaves no
    /// doubt.
    static constexpr float enough_votes = 4;

    /// In subcarriers either way.
    static int reach(const tone_grid& grid)
    {
        return std::max(grid.wf.fft_len() / reaches_per_band,
                        grid.window_len / reaches_per_rate) +
               1;
    }

    explicit offset_search(const tone_grid& grid);

    /// Nothing if no user's pilots are there. `held` is the offset in use, if any, to
    /// which the antennas add `oscillators`. A `faint` slot may well be noise.
    std::optional<double> operator()(const sample_history& history, int64_t start,
                                     std::optional<double> held = {}, bool faint = false,
                                     const antenna_values& oscillators = {});
    /// After a search that found `common`: how far from it each antenna is, if they are
    /// too far apart for antenna_offsets alone. Else 0.
    antenna_values antennas_apart(double common) const;

private:
    void measure_changes(const sample_history& history, int64_t start, int antenna);
    void sum_powers();
    void correlate_user(int user, int antenna);
    void sum_variances(int user, int row, buffer<float>& variances);
    void judge(const buffer<cfloat>& sums, const buffer<float>& variances,
               buffer<float>& evidence) const;
    void vote(int antenna);
    std::optional<int> clearest_antenna(int step) const;
    void add_user(int user);
    void judge_powers();
    int weigh_offsets(const cfloat* known);
    int weigh_pages(bool all);
    const cfloat* known_of(const pilot_book::page& page);

    const tone_grid& d_grid;
    int d_reach, d_offsets, d_row_len; // in steps
    float d_sure_significance;
    fft d_fft;
    comb_resolver d_resolver;
    std::optional<faint_offset_search> d_faint;
    /// The pilots in hand, which are the grid's or those of a page of its book.
    const cfloat* d_known = nullptr;
    buffer<cfloat> d_page;
    /// For each offset, whether a user leaves no doubt.
    std::vector<uint8_t> d_sure;
    buffer<cfloat> d_padded, d_spectrum, d_previous;
    buffer<cfloat> d_changes; // [antenna][pilot][step], from step -d_reach on
    buffer<float> d_powers;   // [antenna, then their sum][step], summed over the pilots
    // For each offset, the correlation and its variance: of one user at one antenna, at
    // all antennas, and of all users. Then one's best evidence, and the total.
    buffer<cfloat> d_sums, d_joint_sums, d_total_sums;
    buffer<float> d_variances, d_joint_variances, d_total_variances, d_best, d_evidence;
    /// Sums over the users of the squared correlation over its variance, and of the
    /// evidence that this would be.
    buffer<float> d_significance, d_faint_evidence;
    /// For each antenna, the sum of its users' correlations, and their votes.
    std::vector<buffer<float>> d_antenna_evidence, d_antenna_votes;
};

} // namespace gr::pofdma::dsp
