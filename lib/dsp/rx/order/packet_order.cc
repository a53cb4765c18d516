// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_order.h"

namespace gr::pofdma::dsp {

packet_order::packet_order(uint32_t first_seq) : d_awaited(first_seq), d_passed(first_seq)
{
    d_tally.start_at(first_seq);
}

bool packet_order::add(packet arrived, std::optional<uint64_t> stream)
{
    const bool resent =
        stream && std::exchange(d_stream, stream).value_or(*stream) == stream;
    int64_t number = d_tally.number_of(arrived.label.seq);
    if (!resent && d_tally.started() && number < d_tally.next()) {
        skip_all();
        d_awaited = d_passed = 0;
        number = arrived.label.seq;
    } else if (number < d_awaited &&
               (number < d_tally.first() || number >= d_tally.next() ||
                d_tally.lacks(number))) {
        ++d_too_late;
        return true;
    }
    if (!d_tally.add(arrived.label, arrived.bytes, resent))
        return false;
    if (number == d_awaited) {
        release(number, std::move(arrived));
    } else {
        d_held_bytes += arrived.bytes;
        d_held.emplace(number, std::move(arrived));
    }
    pass_on(d_awaited);
    while (d_held.size() > max_held_packets || d_held_bytes > max_held_bytes)
        pass_on(d_held.begin()->first);
    return true;
}

void packet_order::skip_to(uint32_t seq) { pass_on(d_tally.number_of(seq)); }

void packet_order::release(int64_t number, packet&& ready)
{
    ready.missing = number - std::exchange(d_passed, number + 1);
    d_awaited = std::max(d_awaited, d_passed);
    d_ready.push_back(std::move(ready));
}

void packet_order::pass_on(int64_t awaited)
{
    d_awaited = std::max(d_awaited, awaited);
    for (auto first = d_held.begin(); first != d_held.end() && first->first <= d_awaited;
         first = d_held.erase(first)) {
        d_held_bytes -= first->second.bytes;
        release(first->first, std::move(first->second));
    }
}

} // namespace gr::pofdma::dsp
