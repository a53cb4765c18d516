// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/acquire/acquisition.h"
#include "slot_demodulator.h"

#include <pofdma/link_stats.h>

namespace gr::pofdma::dsp {

/// Finds and follows the slot grid, and turns each slot that has users into their
/// subcarriers. It takes only the samples that its next step needs, so how the stream is
/// split changes nothing.
///
/// Model: slots follow each other without gaps, and all users lie within one prefix. The
/// window leaves half a prefix on each side, and stays midway between the users. A grid
/// that is off by more shows only as a poor SNR, which starts a search nearby.
///
/// With random access each slot has other devices, or none. So the grid is kept through
/// any silence, moves only slowly, and is searched for anew while no burst is clear. It
/// is first taken to start at sample 0.
///
/// Range: that of offset_search, and clock errors to 200 ppm.
class synchronizer
{
public:
    /// An SNR is poor if it has fallen by 8 dB, as on an alias. Under 13 dB it is poor if
    /// it has fallen by 2.3 dB, over four times the scatter of its measurement, and in
    /// every 64th slot of a grid. Fewer than four users may have misled the search, so
    /// with them it is in the 1st, 4th and 16th too. Those numbers are chosen, not
    /// derived.
    static constexpr float deep_fall = 6.3f, clean_snr = 20, sudden_fall = 1.7f;
    static constexpr uint64_t slots_between_checks = 64;
    static constexpr int enough_users = 4;
    /// Under 1 dB it is also poor unless the faint users have this much evidence between
    /// them, twice what one needs.
    static constexpr float min_snr = 1.25f, sure_evidence = 2 * faint_tracker::needed;
    /// The next slot's start stays while the users are this near, in samples before
    /// oversampling. Above half a sample, so that rounding cannot move it to and fro.
    static constexpr float dead_band = 0.75f;
    /// Shares of the prefix. Off by a quarter of the window's margin, and a sample, a
    /// slot is measured anew. Within half of the margin, it counts as on the fixed grid.
    static constexpr float retiming_share = 0.125f, fixed_grid_share = 0.25f;
    /// A slot is also not measured anew for less than two standard deviations.
    static constexpr float retiming_sigmas = 2;
    /// Each new measurement moves up to half a prefix. Enough are allowed to cross a
    /// quarter of the window, with some to spare, up to a chosen limit on the cost.
    static constexpr int spare_moves = 6, most_moves = 40;
    /// Common offsets nearer than offset_tracker's range lead it to the same users.
    static constexpr double same_offset = offset_tracker::max_own_offset / 2;
    /// The search begins this many blocks before the stream, so that a preamble at its
    /// very start has a peak with two sides.
    static constexpr int lead_in_blocks = 2;

    /// With random access: the share of the prefix from which a slot is measured anew,
    /// and the slots over which the grid is averaged.
    static constexpr float burst_retiming_share = 0.3f, slots_averaged = 8;

    /// `separation` is "joint" or "fft". `grid` is "acquire", or "fixed" for slots that
    /// start at sample 0 and users that have no common offset.
    synchronizer(const link& settings, const std::string& separation,
                 const std::string& grid, int64_t antennas = 1,
                 team& members = team::alone());
    synchronizer(const synchronizer&) = delete;

    /// Takes samples until a slot is ready. They are n of each row, from `first` on.
    /// Returns how many it took.
    size_t feed(antenna_rows rows, size_t first, size_t n);
    /// Ends the stream. Returns true while a slot is ready, which must be taken before
    /// the next call. After false, a new stream may be fed.
    bool drain();
    /// Begins a new stream, which follows the old one after a gap of unknown length. A
    /// fixed grid is searched for as well, until the slots turn out to be back on it.
    void resume();

    bool ready() const { return d_state == state::ready; }
    /// Writes the slot that is ready; see slot_demodulator::write.
    void take(cfloat* tones, slot_report& report);

    void keep_branches() { d_demodulator.keep_branches(); }

    int antennas() const { return d_grid.antennas; }
    link_status status() const;

private:
    enum class state {
        searching,
        measuring,
        /// The slot on the grid was poor, so the search looks for a better one nearby.
        reacquiring,
        ready,
    };

    int64_t needs() const;
    void step();
    void search();
    void measure();
    bool mistimed();
    bool snr_is_poor() const;
    int64_t off_fixed_grid() const;
    bool back_on_fixed_grid();
    bool confirms(const acquisition::slot& found);
    void finish_slot();
    float follow_bursts();
    void next_slot();
    void reset(bool fixed);

    tone_grid d_grid;
    /// Whether the grid should be fixed, and whether it is.
    bool d_wants_fixed, d_fixed = false, d_random;
    int d_slot_len, d_filter_delay, d_max_moves;
    sample_history d_history;
    acquisition d_acquisition;
    slot_demodulator d_demodulator;

    state d_state = state::searching;
    link_status d_status;
    int d_silent_slots = 0;
    /// The slots with clear bursts on this grid, and where it is within a sample.
    float d_clear_slots = 0, d_fraction = 0;
    uint64_t d_acquired_at = 0; // in d_status.slots
    std::optional<int64_t> d_stream_end;

    // The slot in hand.
    int64_t d_start = 0;
    int d_moves = 0;
    /// How far those have taken it.
    int64_t d_moved = 0;
    bool d_searched = false;
    float d_snr = 0;
    /// Of the two slots before it; infinite where they give no measure to go by.
    float d_earlier_snr[2] = {HUGE_VALF, HUGE_VALF};
};

} // namespace gr::pofdma::dsp
