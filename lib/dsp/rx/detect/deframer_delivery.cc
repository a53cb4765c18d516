// SPDX-License-Identifier: GPL-3.0-or-later
// The deframer's part in codewords that have ended: their packets are delivered, or
// counted as lost.
#include "deframer.h"

#include "dsp/base/vector_math.h"
#include "dsp/waveform/gmsk.h"

#include <boost/endian/conversion.hpp>

#include <utility>

namespace gr::pofdma::dsp {

const buffer<cfloat>& deframer::channel_of(int user)
{
    const user_state& own = d_users[user];
    if (own.group && own.group->tones.is_searched()) {
        own.group->write_channel(own.from.index, d_slot->level, d_channel);
        return d_channel;
    }
    const allocation combs = own.from.combs;
    const int m = combs.subcarriers(d_wf);
    d_channel.resize(m);
    if (combs.width == 1)
        std::copy_n(&d_slot->channel[combs.first * m], m, d_channel.data());
    else
        gather(d_slot->channel.data(), combs.tones(d_wf).data(), 1, d_channel.data(), m);
    if (d_layout.gmsk()) {
        const gmsk_carrier carrier(d_wf, combs);
        const buffer<float>& levels = gmsk_pilot::of_length(m).levels;
        for (int k = 0; k < m; ++k)
            d_channel[carrier.subcarrier(k)] /= std::max(levels[k], 0.1f);
    }
    return d_channel;
}

// A packet that had begun before the input did, or ends after it was cut, is not lost.
void deframer::count_failure(int user, bool entered_late)
{
    if (!entered_late && !d_cut)
        d_users[user].account.failed();
}

void deframer::locate_start(int user, const packet_view& first, const coding& used)
{
    user_state& own = d_users[user];
    if (!own.account.tally().started())
        own.account.locate_start(
            first.label.seq,
            block_packets(d_layout, own.from.combs.width, used, first.length),
            packet_slots(d_layout, own.from.combs.width, used, first.length));
}

// What has failed goes round at once, so that a team can share the work.
void deframer::conclude_all()
{
    std::vector<decoded_packet>& packets = d_packets.decode_complete();
    for (const decoded_packet& decoded : packets)
        retry(decoded.user, d_packets.latest(decoded.user));
    d_loop.run();
    for (const int user : d_closed) {
        measure(user, *d_blocks.latest(user));
        conclude(user);
    }
    for (const decoded_packet& decoded : packets) {
        const int user = decoded.user;
        user_state& own = d_users[user];
        measure(user, d_packets.latest(user));
        d_packets.latest(user).release();
        if (decoded.ok)
            locate_start(user, decoded, decoded.coding);
        else
            count_failure(user);
        if (decoded.ok || d_deliver_failed)
            (*d_deliver)({decoded, d_slot, &d_slot->users[user], &channel_of(user),
                          d_keeper.complete(decoded, own.packets.header().id),
                          decoded.ok ? own.account.received(decoded) : stream_place()});
    }
}

void deframer::conclude(int user)
{
    if (has_devices())
        return deliver_message(user);
    user_state& own = d_users[user];
    received_block& block = *d_blocks.latest(user);
    const block_header& header = block.header;
    const bool ok = block.state == codeword::good;
    d_slot->users[user].ended = {
        header.id,   header.rv,
        ok,          header.coding.modulation,
        block.slots, 8 * float(header.size) / float(own.symbols)};
    if (!ok && header.rv == 0)
        count_failure(user, block.entered_late);
    d_blocks.take_recovered(
        [this](const received_block& earlier) { deliver(earlier, true); });
    if (ok || d_deliver_failed)
        deliver(block, false);
    if (ok)
        block.release();
    else
        d_blocks.keep_failed(user);
}

void deframer::deliver(const received_block& block, bool late)
{
    const block_header& header = block.header;
    const int user = header.user;
    if (user >= d_layout.own_users())
        return;
    user_account& account = d_users[user].account;
    const bool ok = block.state == codeword::good;
    const uint8_t* const bytes = block.bytes.data();
    d_slot->users[user].recovered_ids |= uint32_t(late) << header.id;
    list_packets(bytes, header.size, d_views);
    if (!ok && d_views.empty())
        d_views.push_back(guess_packet(bytes, header.size));
    const packet_symbols* symbols =
        late ? nullptr : d_keeper.complete(header, ok ? bytes : nullptr);
    const buffer<cfloat>& channel = channel_of(user);
    if (ok && !d_views.empty()) {
        locate_start(user, d_views[0], header.coding);
        account.received(
            header, d_views[0].label.seq,
            boost::endian::load_big_u32(bytes + header.size - checksum_bytes), late);
    }
    for (const packet_view& view : d_views)
        (*d_deliver)({{view, user, ok, header.coding},
                      d_slot,
                      &d_slot->users[user],
                      &channel,
                      std::exchange(symbols, nullptr),
                      ok ? account.received_in_block(view) : stream_place()});
}

void deframer::deliver_message(int lane)
{
    received_block& block = *d_blocks.latest(lane);
    user_report& report = d_slot->users[lane];
    const uint8_t* const bytes = block.bytes.data();
    const int size = block.header.size;
    const auto message = block.state == codeword::good
                             ? read_message(d_layout, report.combs, bytes, size)
                             : std::nullopt;
    block.release();
    if (!message)
        return;
    const auto [label, payload, length] = *message;
    report.device = label.device;
    if (d_messages.add(d_slot->sample, label,
                       boost::endian::load_big_u32(bytes + size - checksum_bytes)))
        (*d_deliver)({{{{label.counter, false}, payload, length},
                       label.device,
                       true,
                       block.header.coding},
                      d_slot,
                      &report,
                      &channel_of(lane),
                      d_keeper.complete(block.header, bytes),
                      {0, label.counter, label.counter}});
}

} // namespace gr::pofdma::dsp
