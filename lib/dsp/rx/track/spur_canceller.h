// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/separate/separator.h"
#include "pilot_fit.h"

namespace gr::pofdma::dsp {

/// Cancels spurs: bare carriers that hide under the users' data, such as those that the
/// transmitters leak onto user 0. It also takes what tone_canceller and dc_tracker leave.
///
/// Model: in the known blocks no data hides a spur. It shows as one element whose gains
/// fit far worse than its user's others. Two explanations are tried on the bins around
/// that: one spur at any frequency, and one at each user's carrier and at DC. Their
/// amplitudes are Gaussian, and the likelier explanation is taken if it beats mere noise.
///
/// Range: from 5 dB over the noise of one subcarrier, and steady through the slot. The
/// known blocks tell about half their number of carriers apart; more are cancelled only
/// in part.
class spur_canceller
{
public:
    /// An element is tried at this many standard deviations above its user's others.
    static constexpr float sigmas = 12;
    /// The bins on each side that are fitted too. They tell a spur from its aliases.
    static constexpr int reach = 2;
    /// The log-likelihood that an explanation needs, of which the search for a frequency
    /// gains about half by chance.
    static constexpr float needed = 10;
    /// Carriers within this many turns in a slot are one: that leaves -30 dB.
    static constexpr double same_carrier = 0.02;
    /// The search takes at least this many steps for a turn in a slot.
    static constexpr int steps_per_turn = 8;

    explicit spur_canceller(const tone_grid& grid);

    /// Forgets the spurs, for blocks that are separated anew.
    void clear();
    /// Looks for more at each antenna, and takes them out of the slot's known blocks.
    /// Returns whether there were any; `fit` is then out of date.
    bool cancel_more(cfloat* blocks, const pilot_fit& fit, separator& transform);
    /// Takes all that were found out of another block's stacked matrices.
    void subtract(cfloat* matrices, int block);

private:
    struct spurs {
        /// In subcarriers.
        std::vector<double> frequencies;
        /// In the slot's first block, and what an amplitude of 1 gives: [spur][element].
        std::vector<cfloat> amplitudes;
        buffer<cfloat> shapes;
        float evidence = 0;
    };

    cfloat phase(double frequency, int block) const
    {
        return phasor(frequency * d_grid.turns_per_subcarrier() * block);
    }
    std::optional<int> find_misfit(const pilot_fit& fit, int antenna);
    void gather_bins(const cfloat* blocks, const pilot_fit& fit, int antenna, int peak);
    void project(cfloat* values) const;
    void search_frequency(double middle, spurs& found);
    void list_carriers(const user_fits& users, double middle, spurs& found) const;
    void explain(separator& transform, spurs& tried);
    void subtract(const spurs& found, cfloat* matrix, int block);

    const tone_grid& d_grid;
    /// Each antenna's, and the two explanations in hand.
    std::vector<spurs> d_found;
    spurs d_single, d_carriers;
    /// What the fit leaves of each element, and of each user's typical and worst one.
    buffer<float> d_misfits, d_usual, d_largest;
    /// The elements in hand with the peak first, 1 over their RMS noise, and their
    /// blocks.
    std::vector<int> d_elements, d_times;
    std::vector<float> d_scales;
    /// As [element][block]: what the user there gives, with a norm of 1, and all else.
    buffer<cfloat> d_signal, d_residual;
    /// The same for each spur of an explanation.
    buffer<cfloat> d_model;
    int d_size;
    fft d_fft;
    buffer<cfloat> d_series, d_spectra[2], d_weights;
};

} // namespace gr::pofdma::dsp
