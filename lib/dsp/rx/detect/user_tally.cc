// SPDX-License-Identifier: GPL-3.0-or-later
#include "user_tally.h"

#include "dsp/frame/packet_format.h"

namespace gr::pofdma::dsp {

void user_tally::heard(const user_report& report)
{
    constexpr uint64_t slots_averaged = 32;
    const double weight = 1.0 / double(std::min(++d_stats.slots, slots_averaged));
    d_stats.width = report.combs.width;
    d_stats.snr_db += weight * (report.snr_db - d_stats.snr_db);
    d_stats.cfo += weight * (report.cfo - d_stats.cfo);
    d_stats.delay += weight * (report.delay - d_stats.delay);
}

void user_tally::received(uint32_t seq, int bytes, bool resent)
{
    ++d_stats.packets;
    d_stats.bytes += bytes;
    if (d_expected_seq) {
        const uint32_t gap = (seq - *d_expected_seq) & packet_label::seq_mask;
        // Any other step backwards is a sender that restarted.
        if (gap <= packet_label::seq_mask / 2) {
            d_stats.lost += gap - d_provisional;
        } else if (resent) {
            d_stats.lost -= d_stats.lost > d_provisional;
            return;
        }
    } else if (resent) {
        d_stats.lost -= d_provisional > 0;
    }
    d_expected_seq = seq + 1;
    d_provisional = 0;
}

void user_tally::failed(int packets)
{
    d_provisional += packets;
    d_stats.lost += packets;
}

} // namespace gr::pofdma::dsp
