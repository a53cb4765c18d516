// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_decoder.h"
#include "dsp/rx/loop/data_meter.h"
#include "dsp/rx/order/user_account.h"
#include "header_decoder.h"
#include "packet_decoder.h"
#include "reassembler.h"
#include "symbol_keeper.h"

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
    /// Only of a good packet.
    stream_place place = {};
};

/// Why an input is over.
enum class input_end {
    /// It was stopped on purpose, so packets that were under way are not lost.
    cut,
    /// It has run out.
    plain,
    /// It has run out, and every sender's last packet should have been in it.
    whole,
};

using packet_handler = std::function<void(const packet&)>;

/// Turns slots of equalised symbols into every user's packets, in either frame version.
/// It only joins its parts, which demap, decode the headers, reassemble, decode the data,
/// and count.
class deframer
{
public:
    explicit deframer(const link& settings);

    /// Turns the report on each comb into one on each user. A user is active in that only
    /// if its header can be read, or if it is within a packet.
    void operator()(const equalized_slot& symbols, slot_report& slot,
                    const packet_handler& deliver);
    /// The slots until finish() are the rest of an input that was stopped on purpose, so
    /// packets that fail in them are not lost.
    void set_cut(bool cut) { d_cut = cut; }
    /// Counts unfinished packets as lost.
    void finish(input_end kind = input_end::plain);

    /// Whether packets that fail their CRC reach the handler too.
    void set_deliver_failed(bool deliver) { d_deliver_failed = deliver; }
    /// The users whose packets come with their symbols, from each one's next packet on.
    void keep_symbols(const std::vector<int64_t>& users) { d_keeper.keep(users); }
    /// Those of a user that is active in the latest slot, whose rows must still be there.
    const buffer<cfloat>& data_symbols(int user);

    const user_account& account(int user) const { return d_users[user].account; }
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
        user_account account;
        reassembler packets;
        /// Where and how it sent last, and its header if it is in this slot.
        allocation combs = {};
        dsp::coding coding = {};
        const any_header* header = nullptr;
        std::optional<dsp::coding> data_coding = {};
        /// Received of its open block.
        int slots = 0, symbols = 0;
        /// Whether that block had begun before the input did.
        bool entered_late = false;
        /// Where this slot's data begin among the bits of its codeword, while they are
        /// neither kept nor measured, and whether they are due for the meter.
        std::optional<int> first_bit = {};
        bool due = false;
    };

    void find_senders(const slot_report& slot);
    bool read_packet_part(int user);
    bool read_block_part(int user);
    void take_part(int user, int first_bit, bool begins, bool ends,
                   const soft_symbols& part, float sinr);
    void keep_for_loop(int user);
    bool iterate(int user, bool ok, soft_code& code);
    void measure(int user, soft_code* decoded);
    void end_block(int user);
    void count_failure(int user, bool entered_late = false);
    void locate_start(int user, const packet_view& first, const coding& used);
    const buffer<cfloat>& channel_of(int user);

    slot_layout d_layout;
    waveform d_wf;
    bool d_gmsk;
    soft_demapper d_demapper;
    header_decoder d_headers;
    packet_decoder d_packets;
    block_decoder d_blocks;
    turbo_loop d_loop;
    data_meter d_meter;
    symbol_keeper d_keeper;
    std::vector<user_state> d_users;
    bool d_deliver_failed = false, d_cut = false;
    uint64_t d_unsupported = 0, d_bad_headers = 0;

    // The slot in hand.
    const equalized_slot* d_symbols = nullptr;
    slot_report* d_slot = nullptr;
    const packet_handler* d_deliver = nullptr;
    std::vector<allocation> d_heard;
    std::vector<user_report> d_comb_reports;
    std::vector<packet_view> d_views;
    buffer<cfloat> d_channel;
};

} // namespace gr::pofdma::dsp
