// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "shifted_fft.h"

#include <map>

// Long impulse responses, applied to spectra. A transmitter takes one FFT however many
// antennas hear it, and an antenna's inverse FFT serves all transmitters. Taps that move
// are applied as they are at the last knot and at the next, and the two sums are blended
// sample by sample.
namespace gr::pofdma::dsp {

/// The receiver's samples go in pieces of two hops, one for each of shifted_fft's
/// signals.
struct overlap_save {
    static constexpr int overlap = 64, hop = shifted_fft::size - overlap;
    static constexpr int piece_len = 2 * hop;
    /// A chunk is summed before the antennas get it. It lies within four pieces.
    static constexpr int chunk_len = 4 * piece_len;

    /// Samples from `time` to the end of its piece. Knots are 0, one hop or whole pieces
    /// apart, and a piece has none inside.
    static int left_of_piece(int64_t time, int knot_spacing)
    {
        return knot_spacing == hop ? hop - int(time % hop)
                                   : piece_len - int(time % piece_len);
    }
};

/// The sums of all spectra whose knots are equally far apart.
class spectral_sum : overlap_save
{
public:
    /// The spacing is 0 for taps that stand still.
    spectral_sum(int antennas, int knot_spacing);

    /// The sums of the piece that has this sample, for spectral_filter::add.
    cfloat* sums_at(int64_t time);
    /// Adds the chunk that begins at sample `time` to the outputs, and starts afresh.
    void add_to(cfloat* const* outputs, int64_t time, int count);

private:
    int piece_at(int64_t time) const;
    void invert(int piece, int row, cfloat* first, cfloat* second) const;

    int d_antennas, d_knot_spacing, d_rows;
    /// For each piece: twins, as [q][antenna][knot][p][r] in the terms of shifted_fft.
    buffer<cfloat> d_sums;
    bool d_used[chunk_len / hop] = {};
};

/// By their knots' spacing.
using spectral_sums = std::map<int, spectral_sum>;

/// One transmitter's taps as spectra, and then its frequency offset.
class spectral_filter : overlap_save
{
public:
    /// Taps at these rising lags, for each antenna and each of one or two knots.
    spectral_filter(const std::vector<int>& lags, int antennas, int knots);

    /// The FFTs that a piece takes: one for each stretch of lags that the overlap spans.
    static std::vector<int> first_lags(const std::vector<int>& lags);
    /// Samples before a piece that it reads.
    int memory() const { return d_first_lags.back() + overlap; }

    /// In cycles per sample. The taps must be set again afterwards.
    void set_frequency_offset(double offset);
    /// A row for each antenna. Of two knots, the even ones have one sum and the odd ones
    /// the other.
    void set_taps(int64_t knot, const cfloat* taps, int row_len);
    /// Adds a piece to its sums. `turn` multiplies the first output.
    void add(const cfloat* in, int count, cfloat turn, cfloat* sums) const;

private:
    shifted_fft d_fft;
    std::vector<int> d_lags, d_first_lags;
    int d_antennas, d_knots;
    /// For each stretch, in the order of the sums.
    buffer<cfloat> d_spectra;
    /// The offset's turn from a piece's first output to the start of each hop's window.
    shifted_fft::starts d_starts{1, 1};
};

} // namespace gr::pofdma::dsp
