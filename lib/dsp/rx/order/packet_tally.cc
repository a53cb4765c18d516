// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_tally.h"

#include <utility>

namespace gr::pofdma::dsp {
namespace {

uint32_t seq_of(int64_t number) { return uint32_t(number) & packet_label::seq_mask; }

std::string count_of(uint64_t packets)
{
    return std::to_string(packets) + (packets == 1 ? " packet" : " packets");
}

} // namespace

int64_t packet_tally::number_of(uint32_t seq) const
{
    const int64_t nearest = d_next + int32_t((seq - uint32_t(d_next)) << 1) / 2;
    return nearest < 0 ? seq : nearest;
}

size_t packet_tally::gap_with(int64_t number) const
{
    const auto found =
        std::partition_point(d_gaps.begin() + d_closed_gaps, d_gaps.end(),
                             [=](const gap& each) { return each.end <= number; });
    return found != d_gaps.end() && found->first <= number ? found - d_gaps.begin()
                                                           : d_gaps.size();
}

bool packet_tally::lacks_any_from(int64_t number) const
{
    return d_gaps.size() > d_closed_gaps && d_gaps.back().end > number;
}

void packet_tally::add_gap(size_t place, gap missed)
{
    if (missed.first == missed.end)
        return;
    d_gaps.insert(d_gaps.begin() + place, missed);
    if (d_gaps.size() > kept_gaps) {
        d_gaps.erase(d_gaps.begin() + listed_gaps);
        d_closed_gaps -= d_closed_gaps > listed_gaps;
    }
}

// The failures were the end of the old stream or the start of the new one.
void packet_tally::restart(uint32_t seq)
{
    ++d_restarts;
    d_broken_off |= !d_ended;
    d_unnumbered += d_failures - std::min<uint64_t>(d_failures, seq);
    d_closed_gaps = d_gaps.size();
    d_joined_at = std::max(d_joined_at, d_first);
    start_at(0);
}

bool packet_tally::fill(int64_t number)
{
    if (number < d_first) {
        d_missing += d_first - number - 1;
        add_gap(d_closed_gaps, {number + 1, std::exchange(d_first, number)});
        d_unnumbered -= d_unnumbered > 0;
        return true;
    }
    const size_t place = gap_with(number);
    if (place == d_gaps.size())
        return false;
    const int64_t end = std::exchange(d_gaps[place].end, number);
    const bool emptied = d_gaps[place].first == number;
    if (emptied)
        d_gaps.erase(d_gaps.begin() + place);
    add_gap(place + !emptied, {number + 1, end});
    --d_missing;
    return true;
}

bool packet_tally::add(packet_label label, size_t bytes, bool resent)
{
    if (!started())
        d_unnumbered = std::min<uint64_t>(d_failures, d_first);
    else if (!resent && number_of(label.seq) < d_next)
        restart(label.seq);
    d_failures = 0;
    if (const int64_t number = number_of(label.seq); number >= d_next) {
        d_missing += number - d_next;
        add_gap(d_gaps.size(), {d_next, number});
        d_next = number + 1;
        d_ended = label.last;
    } else if (!fill(number)) {
        ++d_repeats;
        return false;
    }
    ++d_packets;
    d_bytes += bytes;
    return true;
}

void packet_tally::finish(bool whole)
{
    if (whole && started() && !d_ended)
        d_failures = std::max<uint64_t>(d_failures, 1);
}

std::vector<std::string> packet_tally::faults() const
{
    constexpr size_t named_gaps = 8;
    std::vector<std::string> found;
    if (const int64_t joined = std::max(d_joined_at, d_first))
        found.push_back("the start is missing: it was sending packet " +
                        std::to_string(joined) + " already");
    if (d_missing > 0) {
        std::string numbers;
        for (size_t i = 0; i < std::min(d_gaps.size(), named_gaps); ++i) {
            const auto [first, end] = d_gaps[i];
            numbers += (i ? ", " : "") + std::to_string(seq_of(first));
            if (end - first > 1)
                numbers += "-" + std::to_string(seq_of(end - 1));
        }
        found.push_back(count_of(d_missing) + " missing (number " + numbers +
                        (d_gaps.size() > named_gaps ? ", ...)" : ")"));
    }
    if (d_broken_off)
        found.push_back("the sender started again before its last packet");
    if (lost() > d_missing)
        found.push_back("at least " +
                        (d_missing ? std::to_string(lost() - d_missing) + " more"
                                   : count_of(lost())) +
                        " lost");
    return found;
}

stream_stats packet_tally::stats() const
{
    stream_stats all{d_packets,  d_bytes, d_repeats, lost(),  {},
                     d_restarts, {},      d_ended,   faults()};
    for (size_t i = 0; i < std::min(d_gaps.size(), listed_gaps); ++i)
        all.missing.emplace_back(seq_of(d_gaps[i].first), seq_of(d_gaps[i].end - 1));
    if (started())
        all.latest = seq_of(d_next - 1);
    return all;
}

} // namespace gr::pofdma::dsp
