// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_decoder.h"
#include "dsp/rx/loop/data_meter.h"
#include "dsp/rx/loop/turbo_loop.h"
#include "dsp/rx/order/message_log.h"
#include "dsp/rx/order/user_account.h"
#include "header_decoder.h"
#include "packet_decoder.h"
#include "reassembler.h"
#include "symbol_keeper.h"

namespace gr::pofdma::dsp {

/// A received packet. Its pointers hold only while the handler runs.
struct packet : decoded_packet {
    /// The slot in which the packet ended, and the user's measurements in it.
    const slot_report* slot;
    const user_report* report;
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

/// Turns slots into every user's packets, in either frame version. It only joins its
/// parts, which demap, decode the headers, reassemble, decode the data, go round again,
/// and count.
class deframer
{
public:
    explicit deframer(const link& settings, team& members = team::alone());

    /// They get the slots' shared tones from now on.
    void set_stages(own_stages stages) { d_stages = std::move(stages); }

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
    /// The same before any other user was cancelled. Empty if none shares its tones.
    const buffer<cfloat>& first_symbols(int user) const
    {
        return d_users[user].first_symbols;
    }

    const user_account& account(int user) const { return d_users[user].account; }
    /// That of the user's latest slot with data.
    const std::optional<coding>& data_coding(int user) const
    {
        return d_users[user].data_coding;
    }
    const waveform& wf() const { return d_wf; }
    /// With random access, a "user" above is a burst of the latest slot.
    bool has_devices() const { return d_layout.plan().random; }
    uint64_t messages() const { return d_messages.count(); }
    /// Of the users heard so far. There are none with random access.
    std::vector<user_stats> stats() const;
    uint64_t unsupported() const { return d_unsupported; }
    uint64_t bad_headers() const { return d_bad_headers; }

private:
    using group_ptr = turbo_loop::group_ptr;

    struct user_state {
        user_state(int user, const link& settings)
            : account(user, settings.slot_len()),
              packets(settings.layout()),
              from{{user % settings.wf().n_users()}}
        {
        }

        user_account account;
        reassembler packets;
        /// Where and how it sent last. If it is in this slot: its header, and its group
        /// unless the front has combined its branches.
        sender from;
        dsp::coding coding = {};
        const any_header* header = nullptr;
        group_ptr group = {};
        std::optional<dsp::coding> data_coding = {};
        /// Received of its open block.
        int symbols = 0;
        /// Where this slot's data begin among the bits of its codeword, until they are
        /// measured, whether they are due for the meter, and whether they are its first.
        std::optional<int> first_bit = {};
        bool due = false, begins = false;
        buffer<cfloat> first_symbols = {};
    };

    /// A lane's latest slots whose headers were not read, for a later one to explain.
    using unread_slots = std::vector<std::pair<group_ptr, int>>;

    /// What a group's users looked like before any was cancelled.
    struct first_sight {
        std::vector<float> sinrs;
        /// Those whose headers were not read, and so have had no symbols.
        std::map<int, transmission> unread;
    };

    void list_senders();
    sender sender_in(const tone_group& group, int index,
                     const stage_results* stages) const;
    void assign(const sender& from, const group_ptr& group);
    void hear(int user);
    bool read_packet_part(int user);
    bool read_block_part(int user);
    void take_part(int user, codeword& code, int first_bit, bool ends,
                   const soft_symbols& part, float sinr);
    void join(int user, codeword& code, const block_header* header);
    void retry(int user, codeword& code, const block_header* header = nullptr);
    void measure(int user, codeword& code);
    void keep_symbols(int user, const buffer<cfloat>& symbols);
    void close_block(int user);
    void end_block(int user);

    // For codewords that have ended; see deframer_delivery.cc.
    void conclude_all();
    void conclude(int user);
    void deliver(const received_block& block, bool late);
    void deliver_message(int lane);
    void count_failure(int user, bool entered_late = false);
    void locate_start(int user, const packet_view& first, const coding& used);
    const buffer<cfloat>& channel_of(int user);

    // For users that go round together; see deframer_groups.cc.
    bool is_joint(const user_state& own) const;
    void open_groups();
    void adopt_unread(int user, received_block& block, int parts);
    bool read_headers(const group_ptr& group);
    first_sight before_separation(const tone_group& group);
    void after_separation(const tone_group& group, first_sight& before);
    bool has_damaged_header(const tone_group& group, int index) const;
    void close_groups();

    slot_layout d_layout;
    waveform d_wf;
    own_stages d_stages;
    soft_demapper d_demapper;
    header_decoder d_headers;
    packet_decoder d_packets;
    block_decoder d_blocks;
    turbo_loop d_loop;
    data_meter d_meter;
    symbol_keeper d_keeper;
    message_log d_messages;
    std::vector<user_state> d_users;
    std::deque<received_padding> d_paddings;
    std::map<int, unread_slots> d_unread;
    bool d_deliver_failed = false, d_cut = false;
    uint64_t d_unsupported = 0, d_bad_headers = 0;

    // The slot in hand.
    const equalized_slot* d_symbols = nullptr;
    slot_report* d_slot = nullptr;
    const packet_handler* d_deliver = nullptr;
    std::vector<group_ptr> d_groups;
    std::deque<stage_results> d_results;
    /// Who is heard, and the group of each.
    std::vector<sender> d_heard;
    std::vector<group_ptr> d_heard_groups;
    std::vector<int> d_assigned;
    /// The users, alone on their tones, whose blocks have ended.
    std::vector<int> d_closed;
    bool d_going_round = false;
    size_t d_paddings_used = 0;
    std::vector<user_report> d_comb_reports;
    std::vector<packet_view> d_views;
    buffer<cfloat> d_channel;
};

} // namespace gr::pofdma::dsp
