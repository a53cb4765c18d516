// SPDX-License-Identifier: GPL-3.0-or-later
#include "slot_demodulator.h"

namespace gr::pofdma::dsp {

slot_demodulator::slot_demodulator(tone_grid& grid, bool joint, team& members)
    : d_grid(grid),
      d_team(members),
      d_cleaner(grid, grid.layout.blocks() * grid.block_len * 3 / 4,
                grid.layout.blocks() * grid.block_len),
      d_steps(grid),
      d_bursts(grid),
      d_beams(grid.antennas),
      d_separator(grid),
      d_widths(grid),
      d_fit(grid, members),
      d_oscillators(grid),
      d_spurs(grid),
      d_offsets(grid, d_separator, joint),
      d_delay_meter(grid),
      d_delays(grid),
      d_steady(grid),
      d_used(grid.elements),
      d_blocks(size_t(grid.layout.blocks()) * grid.stacked)
{
    for (int antenna = 0; antenna < grid.antennas; ++antenna)
        d_dc.emplace_back(grid);
    if (grid.layout.plan().ports() > 1)
        d_layers.emplace(grid, members);
}

void slot_demodulator::restart(double offset, bool follow, bool may_have_tone,
                               const antenna_values& antennas)
{
    d_oscillators.restart(antennas);
    d_may_have_tone = may_have_tone;
    for (dc_tracker& dc : d_dc)
        dc.forget();
    d_fit.forget();
    if (d_layers)
        d_layers->forget();
    d_earlier_snr = HUGE_VALF;
    d_offsets.restart(offset, follow);
    d_delays.forget();
}

void slot_demodulator::separate(const sample_history& history, int64_t start, int block)
{
    cfloat* const matrices = &d_blocks[size_t(block) * d_grid.stacked];
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        d_separator(history.at(d_grid.window(start, block), antenna),
                    matrices + antenna * d_grid.elements, antenna);
    d_beams(matrices, d_grid.elements, d_grid.elements);
    d_spurs.subtract(matrices, block);
}

void slot_demodulator::separate_known(int64_t start)
{
    d_spurs.clear();
    for (int j = 0; j < d_grid.layout.known_blocks(); ++j)
        separate(d_cleaner.samples(), start, d_grid.layout.known_block(j));
    fit_known();
}

void slot_demodulator::select(const sample_history& history, int64_t start)
{
    const int64_t first = d_grid.window(start, 0),
                  last = d_grid.window(start, d_grid.layout.blocks() - 1);
    d_cleaner.select(history, first, int(last - first) + d_grid.window_len);
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        d_steps.undo(d_cleaner, start, antenna, common_offset() + oscillators()[antenna]);
}

// Cuts bursts, and brings the antennas to one frequency and a level of 1. Returns false
// for silence.
bool slot_demodulator::set_inputs(int64_t start)
{
    const int blocks = d_grid.layout.blocks();
    d_burst_power = d_bursts.find(d_cleaner.samples(), start)
                        ? d_bursts.cut(d_cleaner.edit(), start, common_offset())
                        : 0;
    double power = 0;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        dc_tracker& dc = d_dc[antenna];
        dc.measure(d_bursts.means(antenna));
        d_oscillators.remove(d_cleaner, start, antenna, dc.dc());
        const float level =
            d_bursts.level(antenna) > min_level ? d_bursts.level(antenna) : 0;
        d_separator.set_input(antenna, dc.dc(), level);
        power += double(level) * level / d_grid.antennas;
        for (int block = 0; d_bursts.any() && block < blocks; ++block) {
            float& noise = d_bursts.noise()[antenna * blocks + block];
            noise = level > 0 ? noise / level / level : 0;
        }
    }
    d_level = float(std::sqrt(power));
    return d_level > 0;
}

void slot_demodulator::fit_known()
{
    d_fit(d_blocks.data(), d_offsets.expected(),
          d_bursts.any() ? d_bursts.noise() : nullptr);
}

// Each antenna's, over that of all.
void slot_demodulator::write_levels(float* levels) const
{
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        levels[antenna] = d_bursts.level(antenna) / d_level;
}

// Returns whether any comb is shared.
bool slot_demodulator::find_layers()
{
    if (!d_layers)
        return false;
    float levels[max_antennas];
    write_levels(levels);
    (*d_layers)(d_blocks.data(), d_offsets.expected(), d_bursts, levels, common_offset(),
                d_level);
    return std::any_of(d_layers->found().begin(), d_layers->found().end(),
                       [this](const shared_tones& t) { return is_shared(t); });
}

// Returns whether they have changed.
bool slot_demodulator::renew_widths()
{
    const user_fits& fits = d_fit.users();
    if (!d_layers && std::all_of(fits.begin(), fits.end(), [](const user_fit& fit) {
            return fit.active && fit.change < proven_change;
        }))
        return false;
    partition found = d_widths(d_blocks.data());
    for (size_t i = 0; d_layers && i < d_layers->found().size(); ++i) {
        shared_tones& t = d_layers->found()[i];
        const allocation named = t.map->combs;
        if (found[named.first].first != named.first ||
            found[named.first].width != named.width)
            t.users.clear();
        for (int j = 0; !t.users.empty() && j < named.width; ++j)
            found[named.comb(d_grid.wf, j)].port = t.users[0].port;
    }
    if (found == d_grid.combs)
        return false;
    d_grid.divide(found);
    return true;
}

// Whitens the known blocks, unless the fit explains all that their antennas share.
bool slot_demodulator::make_beams()
{
    d_fit.measure_noise(d_beams);
    if (!d_beams.solve(least_correlation))
        return false;
    d_beams.clear();
    const slot_layout& layout = d_grid.layout;
    const auto known = [&](int j) {
        return &d_blocks[size_t(layout.known_block(j)) * d_grid.stacked];
    };
    for (int j = 0; j < layout.known_blocks(); ++j)
        d_beams.add(known(j), d_grid.elements, d_grid.elements);
    if (!d_beams.solve(least_correlation))
        return false;
    for (int j = 0; j < layout.known_blocks(); ++j)
        d_beams(known(j), d_grid.elements, d_grid.elements);
    for (int block = 0; block < layout.blocks(); ++block)
        d_beams.spread(d_bursts.noise() + block, layout.blocks());
    return true;
}

void slot_demodulator::fit_assigned(int64_t start)
{
    int round = 0;
    do {
        separate_known(start);
        // What follows takes all but one user of a comb for a fault.
        const int refits = find_layers() ? 0 : max_refits;
        for (int i = 0;
             i < refits && !d_beams.active() && d_oscillators.update(d_fit, d_cleaner);
             ++i)
            separate_known(start);
        if (round == 0 && refits > 0 && d_grid.antennas > 1 && make_beams())
            fit_known();
        if (renew_widths())
            fit_known();
        for (int i = 0;
             i < refits && d_spurs.cancel_more(d_blocks.data(), d_fit, d_separator); ++i)
            fit_known();
        for (size_t i = 0; d_layers && i < d_layers->found().size(); ++i)
            if (const shared_tones& t = d_layers->found()[i]; is_shared(t))
                for (int j = 0; j < t.map->combs.width; ++j)
                    d_fit.replace(t.map->combs.comb(d_grid.wf, j), d_layers->fit_of(t));
    } while (++round < max_rounds && d_offsets.update(d_fit.users()));
}

// A comb has other devices in each slot, all near the common offset.
void slot_demodulator::fit_bursts(int64_t start)
{
    d_delays.forget();
    separate_known(start);
    for (int j = 0; d_layers->needs_payload() && j < d_grid.layout.payload_blocks(); ++j)
        separate(d_cleaner.samples(), start, d_grid.layout.payload_block(j));
    find_layers();
    for (const shared_tones& t : d_layers->found())
        d_fit.replace(t.map->combs.first, d_layers->fit_of(t));
}

// Returns the users' mean SNR, or 0 if nobody is there.
float slot_demodulator::fit_users(int64_t start)
{
    d_snr = 0;
    if (!set_inputs(start)) {
        // Silence ends all repeats.
        if (d_layers && d_layers->needs_payload())
            d_layers->forget();
        return 0;
    }
    d_beams.clear();
    if (d_grid.layout.plan().random)
        fit_bursts(start);
    else
        fit_assigned(start);

    float sum = 0, logarithms = 0, count = 0;
    for (const user_fit& fit : d_fit.users()) {
        const float most = fit.moving ? std::max(motion_allowance * (1 / fit.change - 1),
                                                 least_moving_snr)
                                      : fit.snr;
        sum += fit.active ? std::min(fit.snr, most) : 0;
        logarithms += fit.active ? std::log(fit.snr) : 0;
        count += fit.active;
    }
    if (count == 0)
        return 0;
    d_snr = std::exp(logarithms / count);
    return sum / count;
}

float slot_demodulator::measure(const sample_history& history, int64_t start)
{
    const auto clean = [&] {
        d_slots_uncleaned = 0;
        return d_foreign =
                   d_cleaner.clean(common_offset(), d_may_have_tone, oscillators());
    };
    select(history, start);
    const bool due = d_foreign || d_earlier_snr == HUGE_VALF ||
                     d_slots_uncleaned >= (d_earlier_snr * slow_fall > d_cleaned_snr
                                               ? most_slots_uncleaned
                                               : slots_between_cleanings);
    if (due)
        clean();
    float snr = fit_users(start);
    if (!due && (snr > 0 ? d_snr * sudden_fall < d_earlier_snr || d_earlier_snr == 0
                         : !d_cleaner.looks_white())) {
        const bool was_edited = d_bursts.any() || oscillators() != antenna_values();
        select(history, start);
        if (clean() || was_edited)
            snr = fit_users(start);
    }
    if (snr == 0)
        return 0;
    for (int j = 0; j < d_grid.layout.payload_blocks(); ++j)
        separate(d_cleaner.samples(), start, d_grid.layout.payload_block(j));
    const auto read_delays = [&](int stride) {
        return &d_delay_meter(d_cleaner.samples(), start, d_separator, d_beams,
                              d_blocks.data(), d_fit, stride);
    };
    const auto* readings =
        d_delays.is_settled(d_fit.users()) ? read_delays(gaps_per_glance) : nullptr;
    d_delays.update(readings && d_delays.expects(*readings) ? *readings : *read_delays(1),
                    d_fit.users());
    return snr;
}

float slot_demodulator::evidence() const
{
    float sum = 0;
    for (const user_fit& fit : d_fit.users())
        sum += fit.evidence;
    return sum;
}

void slot_demodulator::next_slot(int shift)
{
    if (d_layers)
        d_layers->next_slot();
    for (dc_tracker& dc : d_dc)
        dc.next_slot();
    d_fit.next_slot();
    if (d_grid.layout.plan().random)
        d_separator.tune(d_layers->next_common(common_offset()));
    d_oscillators.next_slot();
    d_earlier_snr = d_snr;
    if (d_slots_uncleaned++ == 0)
        d_cleaned_snr = d_snr;
    d_may_have_tone = true;
    d_offsets.next_slot();
    d_delays.next_slot(float(shift) / float(d_grid.oversample));
}

} // namespace gr::pofdma::dsp
