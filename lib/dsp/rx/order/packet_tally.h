// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/packet_format.h"

#include <pofdma/link_stats.h>

namespace gr::pofdma::dsp {

/// Follows one user's sequence numbers. All losses, repeats and restarts are counted by
/// this class. Its own numbers go on past the wrap of the 31 bits.
class packet_tally
{
public:
    /// Before the first packet: says that those below `seq` went by before anyone
    /// listened.
    void start_at(uint32_t seq) { d_first = d_next = seq; }

    /// Returns false for a repeat. A number below next() is late or a repeat if it may
    /// have been `resent`, and otherwise shows that the sender has started again.
    bool add(packet_label label, size_t bytes, bool resent);
    /// It counts as lost until a good packet's number tells the true loss.
    void add_failure() { ++d_failures; }
    /// The sender says that its stream has no packet.
    void end_empty() { d_ended |= !started(); }
    /// The input is over. If it is `whole`, the last packet should have been in it.
    void finish(bool whole);

    bool started() const { return d_packets > 0; }
    /// The number nearest to next() that has those 31 bits.
    int64_t number_of(uint32_t seq) const;
    int64_t first() const { return d_first; }
    int64_t next() const { return d_next; }
    /// Whether it lies in a gap since the latest restart.
    bool lacks(int64_t number) const { return gap_with(number) < d_gaps.size(); }
    bool lacks_any_from(int64_t number) const;

    uint64_t packets() const { return d_packets; }
    uint64_t lost() const { return d_missing + d_unnumbered + d_failures; }
    uint64_t restarts() const { return d_restarts; }
    stream_stats stats() const;

private:
    struct gap {
        int64_t first, end;
    };
    /// The earliest gaps are kept for the report, and the latest for late packets.
    static constexpr size_t listed_gaps = 100, kept_gaps = 4096;

    size_t gap_with(int64_t number) const;
    void add_gap(size_t place, gap missed);
    void restart(uint32_t seq);
    bool fill(int64_t number);
    std::vector<std::string> faults() const;

    int64_t d_first = 0, d_next = 0;
    std::vector<gap> d_gaps;
    /// How many of those are from before the latest restart.
    size_t d_closed_gaps = 0;
    uint64_t d_packets = 0, d_bytes = 0, d_repeats = 0, d_restarts = 0, d_missing = 0;
    /// Failures since the latest good packet, and earlier ones that no gap explains.
    uint64_t d_failures = 0, d_unnumbered = 0;
    /// Where the first of the streams was joined, once it is over.
    int64_t d_joined_at = 0;
    bool d_ended = false, d_broken_off = false;
};

} // namespace gr::pofdma::dsp
