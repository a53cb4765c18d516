// SPDX-License-Identifier: GPL-3.0-or-later
#include "power_limit.h"

#include "dsp/tx/link_transmitter.h"

#include <numeric>

namespace gr::pofdma::dsp {

// Over the mean power, in one slot of the real transmitter.
double power_limit::peak_db(const coding& used, int width, float peak_limit_db)
{
    // Rounded up, so that a user cannot make the base station try limits without end.
    constexpr double step_db = 0.25;
    const int steps =
        d_link.layout().gmsk() ? 0 : int(std::ceil(peak_limit_db / step_db));
    const auto [entry, is_new] =
        d_peaks_db.try_emplace({used.modulation, used.precoder, width, steps});
    if (!is_new)
        return entry->second;
    link_transmitter sender(d_link.with_widths({{0, width}}), 0, name_of(used.modulation),
                            "1/2", 1, "ldpc", steps * step_db);
    sender.set_coding({fec::ldpc, used.modulation, code_rate::half, used.precoder});
    sender.send_random();
    buffer<cfloat> slot(d_link.slot_len());
    // The first one opens the transmission.
    sender.next_slot(slot.data());
    sender.next_slot(slot.data());

    std::vector<float> powers;
    for (const cfloat sample : slot)
        powers.push_back(std::norm(sample));
    const double mean =
        std::reduce(powers.begin(), powers.end(), 0.0) / double(slot.size());
    const auto peak = powers.end() - 1 - int(peak_share * double(slot.size()));
    std::nth_element(powers.begin(), peak, powers.end());
    return entry->second = to_db(*peak / mean);
}

double power_limit::highest_gain_db(const coding& used, int width, double headroom_db,
                                    float peak_limit_db)
{
    const auto [entry, is_new] = d_unclipped_db.try_emplace(width);
    if (is_new) {
        const double ratio =
            d_link.with_widths({{0, width}}).safe_gain(1) / d_link.safe_gain(1);
        entry->second = std::min(2 * to_db(ratio), -to_db(width));
    }
    if (headroom_db >= max_level_db)
        return entry->second;
    return std::min(entry->second,
                    headroom_db - peak_db(used, width, peak_limit_db) - to_db(width));
}

} // namespace gr::pofdma::dsp
