// SPDX-License-Identifier: GPL-3.0-or-later
#include "synchronizer.h"

#include "dsp/base/check.h"

#include <utility>

namespace gr::pofdma::dsp {
namespace {

/// A slot may be searched for up to a slot late, and a few preambles beyond its end. The
/// band filter reads further on both sides.
int64_t history_len(const link& settings)
{
    const slot_layout& layout = settings.layout();
    return int64_t(2 * layout.blocks() + 4 * layout.preamble_blocks()) *
               settings.block_len() +
           2 * band_filter::max_bins;
}

} // namespace

synchronizer::synchronizer(const link& settings, const std::string& separation,
                           const std::string& grid, int64_t antennas, team& members)
    : d_grid(settings, antennas),
      d_wants_fixed(checked_choice("grid", grid, {"acquire", "fixed"}) == 1),
      d_random(settings.layout().plan().random),
      d_slot_len(settings.slot_len()),
      d_filter_delay(settings.filter_delay()),
      d_max_moves(std::min(spare_moves + d_grid.wf.fft_len() / (2 * d_grid.wf.cp_len()),
                           most_moves)),
      d_history(history_len(settings), d_grid.block_len, d_grid.antennas),
      d_acquisition(d_grid),
      d_demodulator(d_grid,
                    checked_choice("separation", separation, {"joint", "fft"}) == 0,
                    members)
{
    reset(d_wants_fixed);
}

void synchronizer::resume() { reset(false); }

void synchronizer::reset(bool fixed)
{
    d_fixed = fixed;
    d_history.clear();
    d_grid.divide(d_grid.book.pages().front().combs);
    d_stream_end.reset();
    d_acquisition.restart(-lead_in_blocks * d_grid.block_len);
    d_demodulator.restart(0, !d_fixed);
    d_clear_slots = d_fraction = 0;
    d_moved = 0;
    d_state = d_fixed || d_random ? state::measuring : state::searching;
    d_start = d_filter_delay;
    d_earlier_snr[0] = d_earlier_snr[1] = HUGE_VALF;
}

link_status synchronizer::status() const
{
    link_status status = d_status;
    status.locked =
        d_state != state::searching && (!d_random || d_fixed || d_clear_slots > 0);
    status.bad_samples = d_history.bad_samples();
    return status;
}

int64_t synchronizer::needs() const
{
    return d_state == state::measuring
               ? d_grid.window(d_start, d_grid.layout.blocks() - 1) + d_grid.window_len +
                     d_demodulator.margin()
               : d_acquisition.needs();
}

void synchronizer::step()
{
    if (d_state == state::measuring)
        measure();
    else
        search();
}

bool synchronizer::mistimed()
{
    const delay_tracker& delays = d_demodulator.delays();
    return d_snr > 0 && (!d_random || d_demodulator.has_clear_burst()) &&
           std::abs(delays.centre()) >
               std::max(float(d_grid.wf.cp_len()) *
                                (d_random ? burst_retiming_share : retiming_share) +
                            1,
                        retiming_sigmas * std::sqrt(delays.centre_variance()));
}

// The slot in which samples were lost is poor on any grid, so it sets no standard for the
// next.
bool synchronizer::snr_is_poor() const
{
    // With many ports to choose from, a wrong grid may seem to have a weak user.
    if (d_grid.layout.plan().ports() > 1 &&
        (d_snr == 0 || !d_demodulator.has_clear_burst()))
        return true;
    if (d_random)
        return false;
    const uint64_t held = d_status.slots - d_acquired_at;
    const user_fits& fits = d_demodulator.fits();
    const bool few = std::count_if(fits.begin(), fits.end(),
                                   [](const user_fit&fit) { return fit.active; }) <
                     enough_users,
               due = held % slots_between_checks == 0 ||
                     (few && (held == 1 || held == 4 || held == 16));
    const float usual = std::max(d_earlier_snr[0], d_earlier_snr[1]);
    return d_snr < std::min(due ? HUGE_VALF : usual / sudden_fall, clean_snr) ||
           (std::isfinite(usual) && d_snr * deep_fall < usual) ||
           (d_snr < min_snr && d_demodulator.evidence() < sure_evidence);
}

int64_t synchronizer::off_fixed_grid() const
{
    return std::llround(std::remainder(double(d_start - d_filter_delay), d_slot_len));
}

bool synchronizer::back_on_fixed_grid()
{
    const double delay =
        double(off_fixed_grid()) / d_grid.oversample + d_demodulator.delays().centre();
    return d_wants_fixed && d_snr > 0 &&
           std::abs(delay) <= float(d_grid.wf.cp_len()) * fixed_grid_share &&
           std::abs(d_demodulator.common_offset()) < same_offset;
}

bool synchronizer::confirms(const acquisition::slot& found)
{
    // The search gives the offset of some antenna, and those of the antennas far from it.
    bool any = false, all = true;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        const bool same = std::abs(found.offset + found.antennas[antenna] -
                                   d_demodulator.common_offset() -
                                   d_demodulator.oscillators()[antenna]) < same_offset;
        any = any || same;
        all = all && (same || found.antennas[antenna] == 0);
    }
    return d_state == state::reacquiring && (d_snr > 0 || d_random) && !mistimed() &&
           std::abs(found.start - d_start) <= found.doubt && any && all;
}

void synchronizer::search()
{
    const auto found =
        d_acquisition.step(d_history,
                           d_state == state::reacquiring && d_snr > 0
                               ? std::optional(d_demodulator.common_offset())
                               : std::nullopt,
                           d_demodulator.oscillators());
    if (found && !confirms(*found)) {
        d_demodulator.restart(found->offset, true, found->may_have_tone, found->antennas);
        d_start = found->start;
        d_moves = d_silent_slots = 0;
        d_clear_slots = d_fraction = 0;
        d_moved = 0;
        d_searched = true;
        d_state = state::measuring;
        ++d_status.acquisitions;
        d_acquired_at = d_status.slots;
    } else if (found || (d_state == state::reacquiring &&
                         d_acquisition.position() > d_start + d_grid.block_len)) {
        finish_slot();
    }
}

void synchronizer::measure()
{
    d_snr = d_demodulator.measure(d_history, d_start);
    if (d_fixed)
        return finish_slot();

    if (back_on_fixed_grid()) {
        d_fixed = true;
        d_start -= off_fixed_grid();
        d_demodulator.restart(0, false);
    } else if (mistimed() && d_moves < d_max_moves) {
        ++d_moves;
        const int64_t move =
            std::lround(d_demodulator.delays().centre() * float(d_grid.oversample));
        d_start += move;
        d_moved += move;
        d_demodulator.delays().forget();
    } else if ((mistimed() || snr_is_poor()) && !d_searched) {
        d_state = state::reacquiring;
    } else {
        if (d_snr > 0)
            d_acquisition.restart(d_start + d_slot_len / 2);
        finish_slot();
    }
}

void synchronizer::finish_slot()
{
    if (d_snr > 0)
        d_state = state::ready;
    else
        next_slot();
}

void synchronizer::take(cfloat* tones, slot_report& report)
{
    d_demodulator.write(tones, report);
    report.sample = d_start - d_filter_delay;
    ++d_status.slots;
    next_slot();
}

// Returns how far the next slot starts from the end of this one, in samples before
// oversampling.
float synchronizer::follow_bursts()
{
    const delay_tracker& delays = d_demodulator.delays();
    const float moved = float(d_moved) / float(d_grid.oversample);
    if (d_snr > 0 && d_demodulator.has_clear_burst()) {
        d_clear_slots = std::min(d_clear_slots + 1, slots_averaged);
        d_fraction += (moved + delays.centre() - d_fraction) / d_clear_slots;
    }
    d_fraction += d_demodulator.common_drift() * float(d_grid.layout.blocks());
    // Repeats add up only while the grid stands still.
    const float step = d_grid.layout.plan().repeats > 1
                           ? float(d_grid.wf.cp_len()) * burst_retiming_share
                           : 1,
                whole = std::round(std::trunc(d_fraction / step) * step);
    d_fraction -= whole;
    return whole - moved;
}

void synchronizer::next_slot()
{
    const float ahead =
        d_random ? follow_bursts()
                 : d_demodulator.delays().centre() + d_demodulator.delays().drift();
    const bool move = !d_fixed && (d_random || std::abs(ahead) > dead_band) &&
                      std::abs(ahead) < float(d_grid.wf.block_len());
    const int shift = move ? int(std::lround(ahead * float(d_grid.oversample))) : 0;
    d_demodulator.next_slot(shift);
    d_start += d_slot_len + shift;
    d_moved = d_moves = 0;
    d_searched = false;
    d_earlier_snr[1] = std::exchange(d_earlier_snr[0], d_snr > 0 ? d_snr : HUGE_VALF);
    d_silent_slots = d_snr > 0 || d_fixed || d_random ? 0 : d_silent_slots + 1;
    d_state = d_silent_slots > slot_layout::silence_before_opening ? state::searching
                                                                   : state::measuring;
}

size_t synchronizer::feed(antenna_rows rows, size_t first, size_t n)
{
    size_t taken = 0;
    while (!ready()) {
        const int64_t missing = needs() - d_history.end();
        if (missing <= 0) {
            step();
            continue;
        }
        if (taken == n)
            break;
        const size_t count = std::min(size_t(missing), n - taken);
        d_history.append(rows, first + taken, int64_t(count));
        taken += count;
    }
    return taken;
}

bool synchronizer::drain()
{
    if (!d_stream_end)
        d_stream_end = d_history.end();
    // Zeros complete any slot of which the stream holds more than the preamble.
    const int64_t end =
        *d_stream_end + d_slot_len - d_grid.layout.preamble_blocks() * d_grid.block_len;
    feed(nullptr, 0, size_t(end - d_history.end()));
    if (!ready())
        reset(d_wants_fixed);
    return ready();
}

} // namespace gr::pofdma::dsp
