// SPDX-License-Identifier: GPL-3.0-or-later
#include "byte_input.h"

#include "blocks/base/block_base.h"

namespace gr::pofdma {

void byte_input::offer(const uint8_t* bytes, int count, bool ends)
{
    d_bytes = bytes;
    d_count = count;
    d_taken = 0;
    d_ends = ends;
}

bool byte_input::rescue(gr::buffer_reader& input)
{
    constexpr size_t most_held = 1 << 24;
    const bool fits = d_held.size() < most_held;
    const int count = input.items_available();
    const auto* const bytes = static_cast<const uint8_t*>(input.read_pointer());
    d_held.insert(d_held.end(), bytes, bytes + (fits ? count : 0));
    input.update_read_pointer(count);
    if (fits && !holds_items_before(input))
        return true;
    if (d_gaps.empty() || d_gaps.back() != d_sent + d_held.size())
        d_gaps.push_back(d_sent + d_held.size());
    return false;
}

void byte_input::feed(dsp::framer& queue, int length, bool closed)
{
    while (queue.has_room() && feed_one(queue, length, closed)) {
    }
}

bool byte_input::feed_one(dsp::framer& queue, int length, bool closed)
{
    constexpr std::chrono::milliseconds patience(500);
    const auto now = clock::now();
    const int wanted = closed ? 0 : std::max(length + 1 - int(d_held.size()), 0);
    if (const int count = std::min(wanted, d_count - d_taken); count > 0) {
        d_held.insert(d_held.end(), d_bytes + d_taken, d_bytes + d_taken + count);
        d_taken += count;
        d_fed_at = now;
    }
    for (; !d_gaps.empty() && d_gaps.front() == d_sent; d_gaps.pop_front())
        queue.skip();
    const bool over = d_ends && d_taken == d_count && d_gaps.empty();
    if (over && d_held.empty() && queue.unused() && !std::exchange(d_said_empty, true))
        queue.send(nullptr, 0, true);
    if (d_held.empty())
        return false;
    d_waiting_since = std::min(d_waiting_since, now);

    const int held = int(d_gaps.empty() ? d_held.size() : d_gaps.front() - d_sent);
    int count = 0;
    if (held > length || over || !d_gaps.empty() || closed || now - d_fed_at > patience)
        count = std::min(held, length);
    else if (now - d_waiting_since > patience)
        count = held - 1; // the source is still going, so one stays to carry the mark
    if (count == 0)
        return false;
    queue.send(d_held.data(), count, over && count == held);
    d_held.erase(d_held.begin(), d_held.begin() + count);
    d_sent += count;
    d_waiting_since = clock::time_point::max();
    return true;
}

} // namespace gr::pofdma
