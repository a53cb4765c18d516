// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_decoder.h"
#include "header_decoder.h"
#include "packet_decoder.h"
#include "reassembler.h"
#include "symbol_keeper.h"
#include "user_tally.h"

namespace gr::pofdma::dsp {

/// A received packet. Its pointers hold only while the handler runs.
struct packet : decoded_packet {
    /// The slot in which the packet ended, with the user's measurements.
    const slot_report* slot;
    /// The gains of the user's subcarriers in that slot.
    const buffer<cfloat>* channel;
    /// Null unless the user is one of deframer::keep_symbols(). Where packets share a
    /// transport block, the first has its symbols.
    const packet_symbols* symbols = nullptr;
};

using packet_handler = std::function<void(const packet&)>;

/// Turns slots of equalised symbols into every user's packets, in either frame version.
/// It only joins its parts, which demap, decode the headers, reassemble, decode the data,
/// and count.
class deframer
{
public:
    explicit deframer(const slot_layout& layout);

    /// Turns the report on each comb into one on each user. A user is active in that only
    /// if its header can be read, or if it is within a packet.
    void operator()(const equalized_slot& symbols, slot_report& slot,
                    const packet_handler& deliver);
    /// Counts unfinished packets as lost.
    void finish();

    /// Whether packets that fail their CRC reach the handler too.
    void set_deliver_failed(bool deliver) { d_deliver_failed = deliver; }
    /// The users whose packets come with their symbols, from each one's next packet on.
    void keep_symbols(const std::vector<int64_t>& users) { d_keeper.keep(users); }
    /// Those of a user that is active in the latest slot, whose rows must still be there.
    const buffer<cfloat>& data_symbols(int user);

    const user_stats& stats(int user) const { return d_users[user].tally.stats(); }
    /// That of the user's latest slot with data.
    const std::optional<coding>& data_coding(int user) const
    {
        return d_users[user].data_coding;
    }
    const waveform& wf() const { return d_wf; }
    /// Of the users heard so far.
    std::vector<user_stats> stats() const;
    uint64_t unsupported() const { return d_unsupported; }
    uint64_t bad_headers() const { return d_bad_headers; }

private:
    struct user_state {
        user_tally tally;
        reassembler packets;
        /// Where and how it sent last, and its header if it is in this slot.
        allocation combs = {};
        dsp::coding coding = {};
        const any_header* header = nullptr;
        std::optional<dsp::coding> data_coding = {};
        /// Received of its open block.
        int slots = 0, symbols = 0;
    };

    void find_senders(const slot_report& slot);
    bool read_packet_part(int user);
    bool read_block_part(int user);
    void keep_part(int user, int first_bit, bool begins, const soft_symbols& part);
    void end_block(int user);
    const buffer<cfloat>& channel_of(int user);

    waveform d_wf;
    bool d_gmsk;
    soft_demapper d_demapper;
    header_decoder d_headers;
    packet_decoder d_packets;
    block_decoder d_blocks;
    symbol_keeper d_keeper;
    std::vector<user_state> d_users;
    bool d_deliver_failed = false;
    uint64_t d_unsupported = 0, d_bad_headers = 0;

    // The slot in hand.
    slot_report* d_slot = nullptr;
    const packet_handler* d_deliver = nullptr;
    std::vector<allocation> d_heard;
    std::vector<user_report> d_comb_reports;
    std::vector<packet_view> d_views;
    buffer<cfloat> d_channel;
};

} // namespace gr::pofdma::dsp
