// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "band_filter.h"
#include "tone_canceller.h"

namespace gr::pofdma::dsp {

/// Frees a span of the history of tones and neighbours, on each antenna by itself. It
/// works on a copy, and keeps nothing from one span to the next.
class cleaner
{
public:
    /// For spans from `shortest` to `longest` samples.
    cleaner(const tone_grid& grid, int shortest, int longest);

    /// Begins with n samples of `raw`, as they are. The history should reach margin()
    /// beyond them.
    void select(const sample_history& raw, int64_t from, int n);
    int margin() const { return d_filter.margin(); }
    /// A quick test that there is nothing to remove.
    bool looks_white();
    /// Removes what is foreign, and returns whether there was any; see band_filter for
    /// `offset`, to which each antenna adds its own.
    bool clean(std::optional<double> offset, bool seek_tones = true,
               const antenna_values& own = {});
    /// Whether that has searched this span, and found no tone.
    bool has_no_tone() const { return d_no_tone; }
    /// The mean power that it removed.
    float removed() const { return d_removed; }

    /// The span as it now is.
    const sample_history& samples() const { return d_copied ? *d_copy : *d_raw; }
    /// The same, for changes.
    sample_history& edit();

private:
    const tone_grid& d_grid;
    int d_shortest, d_longest;
    band_filter d_filter;
    std::optional<tone_canceller> d_tones;
    std::optional<sample_history> d_copy;

    const sample_history* d_raw = nullptr;
    int64_t d_from = 0;
    int d_len = 0;
    bool d_copied = false, d_no_tone = false;
    float d_removed = 0;
};

} // namespace gr::pofdma::dsp
