// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/clean/cleaner.h"
#include "dsp/rx/clean/whitener.h"
#include "faint_preamble_detector.h"
#include "offset_search.h"
#include "port_offset_search.h"
#include "prefix_locator.h"

namespace gr::pofdma::dsp {

/// Searches a stream for a slot, knowing neither its timing, its offset nor its users. It
/// cleans the stream first, half a slot at a time, and nulls what the antennas share.
class acquisition
{
public:
    struct slot {
        int64_t start;
        double offset;
        /// See offset_search::antennas_apart.
        antenna_values antennas;
        /// How far the start may be off: a prefix if those were found, else half a block.
        int doubt;
        /// False if the search has ruled out that a tone fills the slot.
        bool may_have_tone;
    };

    /// Antennas are whitened above this squared correlation: an interferer as strong as
    /// all else. It is measured on that many blocks.
    static constexpr double least_correlation = 0.25;
    static constexpr int measured_blocks = 8;

    explicit acquisition(const tone_grid& grid);

    /// Goes on with slots that start at `position` or later.
    void restart(int64_t position);
    /// The earliest start that has not been ruled out.
    int64_t position() const
    {
        return start_of(d_strongest > 0 ? d_strongest_hop : d_hop);
    }

    /// The history must reach this far before step() is called.
    int64_t needs() const;
    /// `held` is the offset in use, if any, to which the antennas add `oscillators`.
    std::optional<slot> step(const sample_history& history, std::optional<double> held,
                             const antenna_values& oscillators);

private:
    int64_t window(int64_t hop) const;
    /// Where a slot starts whose last preamble block is in that hop's window.
    int64_t start_of(int64_t hop) const;
    bool peak_is_final() const;
    bool window_is_clean() const;
    void clean(const sample_history& history, int64_t from, int n, bool seek_tones);

    const tone_grid& d_grid;
    int d_part_len, d_candidate_len;
    cleaner d_cleaner;
    whitener d_whitener;
    /// The cleaner holds the detector's windows up to here.
    int64_t d_clean_end = INT64_MIN;
    preamble_detector d_detector;
    faint_preamble_detector d_faint_detector;
    prefix_locator d_prefix_locator;
    offset_search d_offset_search;
    std::optional<port_offset_search> d_port_search;
    int64_t d_origin = 0, d_hop = 0, d_strongest_hop = 0;
    /// The detector's output at that hop, on either side of it, and at the latest.
    float d_strongest = 0, d_before = 0, d_after = 0, d_latest = 0;
    /// Whether only the faint detector has heard that preamble.
    bool d_faint = false;
};

} // namespace gr::pofdma::dsp
