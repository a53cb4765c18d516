// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/clean/sample_history.h"
#include "dsp/rx/clean/whitener.h"
#include "dsp/rx/separate/separator.h"
#include "pilot_fit.h"

namespace gr::pofdma::dsp {

/// A user's delay from the slot grid in the middle of a slot, in samples before
/// oversampling.
struct delay_reading {
    /// From where its blocks change. Noisy, and it stops growing at half the prefix.
    float coarse = 0, coarse_variance = HUGE_VALF;
    /// From the phase slope of its channel. Exact, but known only up to a multiple of
    /// `period`, and not at all under strong multipath.
    float fine = 0, fine_variance = HUGE_VALF, period = 1;
};

/// Measures every user's delay in one slot.
///
/// Model: a comb repeats every M samples, so its phases cannot tell delays M apart. Its
/// edges can. The samples between two FFT windows continue the earlier block up to the
/// user's block boundary, and the later block from there on, so their correlations with
/// the two are in proportion to the parts.
///
/// Range: half the prefix either way.
class delay_meter
{
public:
    /// How well the phase steps from tone to tone must agree, for a channel to have one
    /// delay. Chosen; it is what a scatter of 33 degrees leaves.
    static constexpr float min_agreement = 0.85f;
    /// Tones are neighbours if they are one spacing apart, to within rounding.
    static constexpr float spacing_tolerance = 0.01f;

    explicit delay_meter(const tone_grid& grid);

    /// `blocks` are the slot's matrices, as `transform` and `beams` made them. Those in
    /// which the fit was told of a burst are left out. Every `stride`-th gap is read.
    const std::vector<delay_reading>& operator()(const sample_history& history,
                                                 int64_t start, separator& transform,
                                                 const whitener& beams,
                                                 const cfloat* blocks,
                                                 const pilot_fit& fit, int stride = 1);

private:
    void correlate_gaps(const sample_history& history, int64_t start,
                        separator& transform, const whitener& beams, const cfloat* blocks,
                        const pilot_fit& fit, int stride);
    void sum_steps(const pilot_fit& fit);
    void read_slope(int user, const pilot_fit& fit);

    const tone_grid& d_grid;
    buffer<cfloat> d_prefix_turn, d_gap;
    /// With the earlier block, with the later, and the variance of either: by element,
    /// then by user.
    buffer<cfloat> d_terms[3], d_sums[3];
    /// 1 for an element whose user has a tone one spacing higher, in the next row.
    buffer<float> d_has_next;
    /// Each user's sum of steps from tone to tone. Then that of their magnitudes, with
    /// their count as imaginary part.
    buffer<cfloat> d_steps, d_step_sizes;
    std::vector<delay_reading> d_readings;
};

} // namespace gr::pofdma::dsp
