// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/clean/sample_history.h"
#include "dsp/rx/separate/separator.h"
#include "dsp/rx/track/port_finder.h"

namespace gr::pofdma::dsp {

/// Finds a slot's common frequency offset where users share combs. Their pilots drown
/// each other in offset_search's products, and with random access they are too many.
///
/// Model: all users turn alike within the preamble, which leaves one offset in about
/// every subcarrier. At each of those, port_finder looks at the strongest combs.
///
/// Range: that of offset_search, for a user from about 3 dB.
class port_offset_search
{
public:
    static constexpr int combs_tried = 4;
    /// An offset's score adds up by how much each comb's match passes port_finder's
    /// threshold. It needs the first of these, and ends the search at the second. Wrong
    /// offsets stay under 0.5.
    static constexpr float needed = 0.6f, certain = 1.5f;

    explicit port_offset_search(const tone_grid& grid);

    /// It begins at the offset `near`, or else at its latest result.
    std::optional<double> operator()(const sample_history& history, int64_t start,
                                     std::optional<double> near);
    /// Whether some user is there at that offset.
    bool confirms(const sample_history& history, int64_t start, double offset);

private:
    double preamble_turn(const sample_history& history, int64_t start);
    float score(const sample_history& history, int64_t start, double offset);

    const tone_grid& d_grid;
    separator d_separator;
    port_finder d_finder;
    std::vector<std::shared_ptr<const branch_map>> d_maps;
    shared_tones d_comb;
    buffer<cfloat> d_blocks;
    double d_latest = 0;
};

} // namespace gr::pofdma::dsp
