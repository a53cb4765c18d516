// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cell.h"
#include "dsp/base/fft.h"
#include "dsp/rx/clean/excision.h"
#include "dsp/rx/clean/whitener.h"

#include <array>
#include <optional>
#include <utility>

namespace gr::pofdma::dsp {

/// One ranging signal, as received. Levels are on the scale of user_report::power_db: a
/// chirp has the spectral density of a full band of users at its level.
struct chirp_detection {
    int code;
    /// The oscillator's error, from the carrier offset.
    double ppm;
    /// From the slot grid, in samples before oversampling, within half a slot; positive
    /// is late.
    double delay;
    /// Of all paths together, and of the strongest.
    double level_db, peak_db;
    /// The level of all else in the band: data, noise and other chirps.
    double floor_db;
};

/// Finds ranging signals under the data of other users.
///
/// Model: a chirp on a few paths, in white noise. A carrier offset moves the matched
/// filter's peak one way for the rising chirp and the other way for the falling one.
/// Their mean gives the time, their difference the offset. Bursts, tones and
/// neighbours are cut out first, and the antennas' powers are added. If that finds
/// nothing and the antennas share an interferer, their whitened beams are tried.
///
/// The cell ID is in how the two peaks move from one period to the next. Another cell's
/// chirp is not reported, but it hides one of the same code that is weaker.
///
/// Range: any delay, errors to cell::reach_ppm(), and down to 24 dB under the data. A
/// clock error also stretches the chirp, which the model omits. At 400 MHz, 200 ppm is
/// therefore read 0.2 ppm off.
class chirp_detector
{
public:
    /// How far a peak must stand above the matched filter's mean output. Noise does so by
    /// e^-17.8 = 2e-8 a lag, and a report needs four such peaks that agree.
    static constexpr double threshold_db = 12.5;
    /// A lag with this multiple of the floor counts as a path: by chance e^-5 = 0.7%.
    static constexpr float path_margin = 5;
    /// Paths are looked for a prefix's count of lags, or half samples, to each side of
    /// the strongest. At least 16 hold a peak's sidelobes. A profile is three such
    /// reaches to each side, so at most 48 keep it near the 128 lags of the next code's
    /// plateau.
    static constexpr int min_reach = 16, max_reach = 48, profile_reaches = 3;
    /// Another code shows as a plateau. A true peak stands this far, chosen as 9 dB,
    /// above both its sides. The plateaus beyond the near codes are too wide to pass for
    /// a peak.
    static constexpr float prominence = 8;
    static constexpr int near_codes = 2;
    /// With a smaller squared correlation between antennas, whitening gains about 1 dB.
    static constexpr double least_correlation = 0.25;

    explicit chirp_detector(const cell& shared, int64_t antennas = 1);

    int antennas() const { return d_antennas; }

    /// threshold_db, less what adding antennas allows at the same risk.
    double peak_threshold_db() const { return to_db(d_threshold); }

    /// Only the codes listened for cost time.
    void listen(int code);
    void ignore(int code) { d_codes[code] = {}; }
    /// Forgets the samples and the codes.
    void restart()
    {
        d_filled = 0;
        d_codes = {};
    }

    /// Takes any number of samples of each antenna; the first is on the slot grid. A code
    /// is reported in each period that agrees with the one before.
    std::vector<chirp_detection> push(antenna_rows rows, size_t n);

private:
    struct code_state {
        buffer<cfloat> rising, falling; // the matched filters' spectra, within the band
        std::optional<chirp_detection> previous;
    };
    /// The matched filter's power around its highest peak, two lags to a sample.
    struct peak {
        int lag;
        float floor;
        std::vector<float> profile;
    };

    void keep_band(cfloat* band) const;
    buffer<cfloat> falling_filter(int code);
    void transform();
    void correlate(const buffer<cfloat>& filter);
    bool is_of_another_code(int code, const peak& falling);
    std::optional<peak> find_peak(const buffer<cfloat>& filter);
    std::optional<chirp_detection> measure(int code);
    std::optional<chirp_detection> confirm(const chirp_detection& before,
                                           chirp_detection now) const;
    void search(std::vector<chirp_detection>& found);

    cell d_cell;
    int d_antennas;
    float d_threshold;
    /// In lags: how far paths may lie from the strongest, and the first lag searched.
    int d_reach, d_first_lag;
    /// A peak that hops across the first lag is twice in one window and not in the next.
    /// So every few windows, the search moves by this many lags or back.
    int d_dodge;
    unsigned d_searches = 0;
    /// A window's length before oversampling, which is also the number of bins in the
    /// band.
    int d_bins;
    fft d_forward, d_inverse;
    excision d_excision;
    whitener d_whitener;
    /// A row for each antenna: its window, its band, and its beam's band.
    buffer<cfloat> d_windows, d_bands, d_beams;
    /// Those of the two that are being searched.
    const cfloat* d_searched = nullptr;
    buffer<cfloat> d_spectrum, d_product, d_output;
    buffer<float> d_power;
    size_t d_filled = 0;
    std::array<code_state, cell::codes> d_codes;
};

} // namespace gr::pofdma::dsp
