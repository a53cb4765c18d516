// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/slot_report.h"

#include <pofdma/link_stats.h>

#include <optional>

namespace gr::pofdma::dsp {

/// Keeps one user's counters and averages.
class user_tally
{
public:
    explicit user_tally(int user) { d_stats.user = user; }

    void heard(const user_report& report);
    /// A packet that was `resent` may come after later ones.
    void received(uint32_t seq, int bytes, bool resent);
    void failed(int packets);
    const user_stats& stats() const { return d_stats; }

private:
    user_stats d_stats;
    std::optional<uint32_t> d_expected_seq;
    /// Failures since the latest good packet; the next one's number tells the true loss.
    uint64_t d_provisional = 0;
};

} // namespace gr::pofdma::dsp
