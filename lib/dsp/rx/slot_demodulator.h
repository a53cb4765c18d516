// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/clean/burst_meter.h"
#include "dsp/rx/clean/cleaner.h"
#include "dsp/rx/clean/dc_tracker.h"
#include "dsp/rx/clean/gain_steps.h"
#include "dsp/rx/estimate/branch_combiner.h"
#include "dsp/rx/track/antenna_offsets.h"
#include "dsp/rx/track/delay_tracker.h"
#include "dsp/rx/track/layer_tracker.h"
#include "dsp/rx/track/offset_tracker.h"
#include "dsp/rx/track/spur_canceller.h"
#include "dsp/rx/track/width_finder.h"
#include "slot_report.h"

namespace gr::pofdma::dsp {

/// Turns the samples of a slot, whose start is given, into every user's subcarriers.
///
/// It spends effort only where the signal needs it. Tones and neighbours are looked for
/// while there are some, when the SNR falls, and now and then. With strong users, slow
/// channels and no burst, steady_combiner does the rest. Any other slot goes through
/// branch_combiner. Combs that several users share are left to the loop.
class slot_demodulator
{
public:
    /// Each better separation gives better offsets; users 0.3 subcarrier apart need about
    /// four rounds.
    static constexpr int max_rounds = 6;
    /// In a round, the antennas' offsets are corrected and spurs are sought this often at
    /// most. Chosen, for the cost.
    static constexpr int max_refits = 3;
    /// Below this, squared samples leave single precision.
    static constexpr float min_level = 1e-18f;
    /// A fall of 1.5 dB in the users' mean SNR is four times the scatter of one user's.
    static constexpr float sudden_fall = 1.4f;
    /// A search takes as long as a slot does. Without such a fall, it is made after the
    /// first of these many slots if the SNR has sunk since the last, or else the second.
    static constexpr int slots_between_cleanings = 32, most_slots_uncleaned = 256;
    static constexpr float slow_fall = 1.1f;
    /// While the delays are settled and hold, one gap between blocks in this many is
    /// read.
    static constexpr int gaps_per_glance = 4;
    /// A user_fit::change under this proves that a comb has the pilots that were
    /// expected.
    static constexpr float proven_change = 0.15f;
    /// After a jump by a user's spacing, its gains look like fast fading at a high SNR.
    /// So a moving user's counts at most as this multiple of what the pilots' correlation
    /// shows, which makes the jump a fall. It is left above synchronizer::min_snr.
    static constexpr float motion_allowance = 4, least_moving_snr = 2;
    /// Antennas are whitened for the fit if their noise has this squared correlation: an
    /// interferer as strong as all else.
    static constexpr double least_correlation = 0.25;

    /// It keeps the grid divided as the users' pilots show.
    slot_demodulator(tone_grid& grid, bool joint, team& members = team::alone());

    /// Forgets everything, and expects the users near `offset`; see offset_tracker.
    /// The first slot is searched for tones only if it may have one.
    void restart(double offset, bool follow, bool may_have_tone = true,
                 const antenna_values& antennas = {});
    /// How far measure() would read beyond the slot's last window.
    int margin() const { return d_foreign ? d_cleaner.margin() : 0; }
    /// Separates and measures the users. Returns their mean linear SNR, or 0 if nobody is
    /// there. To try another start for the same slot, call delays().forget() and repeat.
    float measure(const sample_history& history, int64_t start);
    /// Writes that slot: a row of N in the demapper's order for each block, freed of
    /// offset and drift, with the images and antennas of each subcarrier combined. Absent
    /// users get zeros.
    void write(cfloat* tones, slot_report& report);
    /// From now on, that also leaves every user's branches in slot_report::shared.
    void keep_branches() { d_keeps_branches = true; }

    /// Goes on to the next slot, whose start is moved by `shift` input samples.
    void next_slot(int shift);

    const std::vector<user_fit>& fits() const { return d_fit.users(); }
    /// The sum of the faint users' evidence.
    float evidence() const;
    /// With random access: whether a burst is too clear to be chance, or a wrong grid.
    bool has_clear_burst() const { return d_layers->has_clear_user(); }
    float common_drift() const { return d_layers->drift(); }
    delay_tracker& delays() { return d_delays; }
    double common_offset() const { return d_separator.common(); }
    /// What each antenna's oscillator adds to that.
    const antenna_values& oscillators() const { return d_oscillators.offsets(); }

private:
    void separate(const sample_history& history, int64_t start, int block);
    void select(const sample_history& history, int64_t start);
    bool set_inputs(int64_t start);
    void separate_known(int64_t start);
    void fit_known();
    bool find_layers();
    void fit_bursts(int64_t start);
    void fit_assigned(int64_t start);
    bool is_shared(const shared_tones& t) const
    {
        return t.users.size() > (d_grid.layout.plan().random ? 0 : 1);
    }
    bool renew_widths();
    void hand_over(const float* levels, slot_report& report);
    void write_levels(float* levels) const;
    bool make_beams();
    float fit_users(int64_t start);
    float find_weak_bursts(const float* levels);

    tone_grid& d_grid;
    team& d_team;
    cleaner d_cleaner;
    gain_steps d_steps;
    burst_meter d_bursts;
    std::vector<dc_tracker> d_dc;
    whitener d_beams;
    separator d_separator;
    width_finder d_widths;
    pilot_fit d_fit;
    antenna_offsets d_oscillators;
    spur_canceller d_spurs;
    offset_tracker d_offsets;
    delay_meter d_delay_meter;
    delay_tracker d_delays;
    steady_combiner d_steady;
    std::optional<branch_combiner> d_combiner;
    std::optional<layer_tracker> d_layers;
    /// By first comb, width and port.
    std::map<std::tuple<int, int, int>, std::shared_ptr<const branch_map>> d_maps;
    bool d_keeps_branches = false;
    double d_load_seconds = 0;

    /// Whether the latest slot had tones or neighbours, and how many ago they were
    /// sought.
    bool d_foreign = false;
    bool d_may_have_tone = true;
    int d_slots_uncleaned = 0;
    /// Geometric means over the users. Infinite after a restart, and 0 for nobody.
    float d_earlier_snr = HUGE_VALF, d_cleaned_snr = 0, d_snr = 0;
    /// The RMS level of all antennas, and the mean power of the bursts that were cut.
    float d_level = 0, d_burst_power = 0;
    buffer<float> d_used;
    buffer<cfloat> d_blocks;
};

} // namespace gr::pofdma::dsp
