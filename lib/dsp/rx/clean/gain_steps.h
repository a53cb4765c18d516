// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner.h"

namespace gr::pofdma::dsp {

/// Finds where an automatic gain control has stepped within a slot, and undoes that.
///
/// Model: all known blocks have the same power spectrum S, so a step shows as a jump in
/// their power that leaves the spectrum's shape. A block's bins are Gaussian with the
/// variances S. The likeliest sample between the two known blocks is taken: from a wrong
/// one, blocks keep the wrong size, and the kink that is left spills into empty bins.
///
/// Range: steps of 0.4 to 20 dB, up or down, that leave the phase as it is, and at most
/// one from a pilot to the next but one. A step must stand out from the fading.
class gain_steps
{
public:
    /// As logarithms of the power. A smaller step costs 64-QAM nothing, and a larger one
    /// is a signal that begins or ends.
    static constexpr float least_step = 0.09f, most_step = 4.8f;
    /// A step is this multiple of the median change from pilot to pilot.
    static constexpr float stands_out = 5;
    /// Across a step, the shapes may differ by this multiple of the median, and by that
    /// share of its size, which a tenth of a window misplaced gives. A burst gives 0.15.
    static constexpr float shape_tolerance = 2, misfit_share = 0.03f;
    /// Shapes that differ by more than this are a quarter noise, so a burst looks like a
    /// step there. Then one that is taken back within the slot is left to burst_meter.
    static constexpr float telling_misfit = 0.1f;
    /// The log-likelihood by which a step must beat both a smooth change and none.
    static constexpr float needed = 8;
    /// An empty bin counts as having this share of the mean power.
    static constexpr float least_power = 1e-4f;
    /// Chosen limits on the cost. The best of those tries is then refined by halving.
    static constexpr int max_steps = 4, tries_per_window = 8;

    explicit gain_steps(const tone_grid& grid);

    /// Gives that antenna's samples the gain of the slot's start. `offset` is its users'.
    void undo(cleaner& span, int64_t start, int antenna, double offset);

private:
    /// From `sample` on, the power is `ratio` times as high.
    struct step {
        int64_t sample = INT64_MAX;
        float ratio = 1;
    };

    int64_t window(int block) const { return d_grid.window(d_start, block); }
    const cfloat* samples(int block) const
    {
        return d_samples->at(window(block), d_antenna);
    }
    int before(step change, int block) const;
    int find_jump();
    float median_over_pilots(const std::vector<float>& values);
    const float* magnitudes(int block, step undone);
    void measure_spectrum(int jump);
    float weighted_energy(int block, step undone);
    float cost(int first, int last, step tried);
    float locate(int first, int last, step& found);
    bool is_gain_step(int jump, step found);
    std::optional<step> find();

    const tone_grid& d_grid;
    const sample_history* d_samples = nullptr;
    int64_t d_start = 0;
    int d_antenna = 0;
    double d_offset = 0;
    fft d_fft;
    buffer<cfloat> d_ramp, d_window, d_spectrum;
    /// For each bin: the latest block's, another block's, and 1 / S.
    buffer<float> d_magnitudes, d_earlier, d_weights;
    /// For each known block: the logarithm of its power over that of the one before, and
    /// how much their shapes differ.
    std::vector<float> d_changes, d_misfits, d_sorted;
    /// Each block's weighted_energy() as it is.
    std::vector<float> d_energies;
};

} // namespace gr::pofdma::dsp
