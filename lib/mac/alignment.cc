// SPDX-License-Identifier: GPL-3.0-or-later
#include "alignment.h"

#include <utility>

namespace gr::pofdma::dsp {
namespace {

/// The weight of a new measurement. It also leaves room for a slot number that is off by
/// a few, as when the base station missed the first idle slots.
constexpr double weight = 0.3;
/// Timing is corrected by a change of sample rate, at most this large.
constexpr double slew_ppm = 10;
constexpr double gain_step_db = 1;
/// A fade is over before its correction comes. So a level that keeps changing by more
/// than this is averaged for longer, up to a second. One large step is not taken for
/// fading.
constexpr double steady_db = 0.7, largest_change_db = 3, scatter_weight = 0.15,
                 least_level_weight = 0.05;

} // namespace

alignment::alignment(const cell& shared, const adjustment& first, double path_db)
    : d_largest_shift(1e-6 * slew_ppm * shared.settings().slot_len() /
                      shared.settings().oversample()),
      d_now(first),
      d_wanted(first),
      d_path_db(path_db),
      d_latest_db(path_db),
      d_history(2 * shared.patience() / shared.settings().slot_len(), first)
{
}

bool alignment::correct(const correction& measured)
{
    // An underrun of whole slots puts the base station's count ahead of ours.
    const int64_t age = std::max(int32_t(uint32_t(d_slots) - measured.slot), 1);
    if (age > int64_t(std::min<uint64_t>(d_slots, d_history.size())))
        return false;
    const adjustment& then = d_history[(d_slots - age) % d_history.size()];
    const auto smooth = [](double& estimate, double value) {
        estimate += weight * (value - estimate);
    };
    smooth(d_wanted.ppm,
           std::clamp(then.ppm - measured.ppm, -cell::max_ppm, cell::max_ppm));
    smooth(d_wanted.shift, then.shift - measured.delay);
    const double path_db = std::min(measured.level_db - then.gain_db, max_level_db),
                 change_db = std::abs(path_db - std::exchange(d_latest_db, path_db));
    d_scatter_db +=
        scatter_weight * (std::min(change_db, largest_change_db) - d_scatter_db);
    const double steadiness = std::pow(steady_db / std::max(d_scatter_db, steady_db), 2);
    d_path_db +=
        std::max(weight * steadiness, least_level_weight) * (path_db - d_path_db);
    d_wanted.gain_db = std::clamp(measured.target_db - d_path_db, lowest_gain_db, 0.0);
    return true;
}

const adjustment& alignment::next_slot(double highest_gain_db)
{
    d_now.ppm = d_wanted.ppm;
    d_now.shift += std::clamp(weight * (d_wanted.shift - d_now.shift), -d_largest_shift,
                              d_largest_shift);
    d_now.gain_db +=
        std::clamp(d_wanted.gain_db - d_now.gain_db, -gain_step_db, gain_step_db);
    return d_history[d_slots++ % d_history.size()] = {
               d_now.ppm, d_now.shift, std::min(d_now.gain_db, highest_gain_db)};
}

} // namespace gr::pofdma::dsp
