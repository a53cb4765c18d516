// SPDX-License-Identifier: GPL-3.0-or-later
#include "byte_input.h"

namespace gr::pofdma {

void byte_input::offer(const uint8_t* bytes, int count, bool ends)
{
    d_bytes = bytes;
    d_count = count;
    d_taken = 0;
    d_ends = ends;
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
    if (d_held.empty())
        return false;
    d_waiting_since = std::min(d_waiting_since, now);

    const int held = int(d_held.size());
    const bool over = d_ends && d_taken == d_count;
    int count = 0;
    if (held > length || over || closed || now - d_fed_at > patience)
        count = std::min(held, length);
    else if (now - d_waiting_since > patience)
        count = held - 1; // the source is still going, so one stays to carry the mark
    if (count == 0)
        return false;
    queue.send(d_held.data(), count, over && count == held);
    d_held.erase(d_held.begin(), d_held.begin() + count);
    d_waiting_since = clock::time_point::max();
    return true;
}

} // namespace gr::pofdma
