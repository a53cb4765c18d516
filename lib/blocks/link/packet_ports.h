// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/detect/deframer.h"

#include <gnuradio/block.h>

#include <set>
#include <tuple>

namespace gr::pofdma {

/// The message outputs of a packet_receiver.
class packet_ports
{
public:
    /// Registers the ports on `owner`.
    packet_ports(gr::block& owner, const dsp::slot_layout& layout);

    /// Both keep their messages until post().
    void publish(const dsp::packet& packet);
    void publish(const dsp::slot_report& slot, dsp::deframer& decoder);
    void post();
    /// Whose symbols are published; everybody's if there is no list. For any thread.
    void watch(const std::optional<std::vector<int64_t>>& users);

    /// Message queues have no limit of their own, and a flowgraph can end with messages
    /// in them. So this waits until no subscriber has more than `backlog` left, or one is
    /// stuck.
    void wait_for_subscribers(size_t backlog);

private:
    /// The entries that a user's packets mostly have in common, and their values.
    struct user_metadata {
        pmt::pmt_t entries;
        std::tuple<dsp::coding, int, bool, uint64_t> values;
    };
    /// A dictionary's entry for a number, which is made anew only if that has changed.
    struct number_entry {
        pmt::pmt_t entry;
        int64_t value = 0;
        const pmt::pmt_t& operator()(const pmt::pmt_t& key, int64_t wanted);
    };

    const pmt::pmt_t& shared_metadata(const dsp::packet& packet);
    /// With random access, a lane is a burst of this slot, and its user the device.
    void publish_symbols(int lane, int user, dsp::deframer& decoder);
    bool connected(const pmt::pmt_t& port);
    size_t longest_queue(const pmt::pmt_t& port);

    gr::block& d_owner;
    const dsp::slot_layout d_layout;
    const pmt::pmt_t d_pdus, d_failed, d_slots, d_symbols;
    /// Null for all. It is replaced whole, by std::atomic_store().
    std::shared_ptr<const std::set<int>> d_watched;
    std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>> d_outbox; // port and message
    std::vector<user_metadata> d_shared;
    number_entry d_sample, d_seq;
    /// The queue's length when its reader was given up on.
    size_t d_stuck_at = SIZE_MAX;
};

} // namespace gr::pofdma
