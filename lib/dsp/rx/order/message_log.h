// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/message.h"

#include <deque>
#include <set>

namespace gr::pofdma::dsp {

/// Lets each message of random access through once. Its burst is heard for at most twice
/// as many slots as any sender may repeat it in, so nothing older is remembered.
class message_log
{
public:
    /// `span` is those slots, in samples.
    explicit message_log(int64_t span) : d_span(span) {}

    /// Returns whether a message of the slot at that sample is new.
    bool add(int64_t sample, message_label label, uint32_t crc)
    {
        for (; !d_recent.empty() && std::abs(sample - d_recent.front().first) > d_span;
             d_recent.pop_front())
            d_known.erase(d_recent.front().second);
        const key own{label.device, label.counter, crc};
        if (!d_known.insert(own).second)
            return false;
        d_recent.emplace_back(sample, own);
        ++d_count;
        return true;
    }

    /// For a new stream. The count stays.
    void forget()
    {
        d_recent.clear();
        d_known.clear();
    }

    uint64_t count() const { return d_count; }

private:
    using key = std::tuple<int, uint32_t, uint32_t>;

    int64_t d_span;
    std::deque<std::pair<int64_t, key>> d_recent;
    std::set<key> d_known;
    uint64_t d_count = 0;
};

} // namespace gr::pofdma::dsp
