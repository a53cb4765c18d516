// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_ports.h"

#include "blocks/base/block_base.h"
#include "dsp/rx/slot_summary.h"
#include "report_tag.h"

#include <gnuradio/block_registry.h>

#include <boost/thread/thread.hpp>

#include <utility>

namespace gr::pofdma {
namespace {

/// A display that is this far behind gets no more symbols.
constexpr size_t symbols_backlog = 64;
constexpr int patience_ms = 5000;

/// Interning a symbol takes a lock, so it is done once.
struct packet_keys {
    pmt::pmt_t user = pmt::mp("user"), seq = pmt::mp("seq"), last = pmt::mp("last"),
               snr_db = pmt::mp("snr_db"), cfo = pmt::mp("cfo"), delay = pmt::mp("delay"),
               channel = pmt::mp("channel"), modulation = pmt::mp("modulation"),
               code_rate = pmt::mp("code_rate"), sample = pmt::mp("sample"),
               fec = pmt::mp("fec"), scheme = pmt::mp("scheme"), width = pmt::mp("width"),
               restarts = pmt::mp("restarts"), awaited = pmt::mp("awaited"),
               before = pmt::mp("before"), comb = pmt::mp("comb"), port = pmt::mp("port");
};

const packet_keys& keys()
{
    static const packet_keys interned;
    return interned;
}

template <class Samples>
pmt::pmt_t c32vector(const Samples& x)
{
    return pmt::init_c32vector(x.size(), x.data());
}

pmt::pmt_t with_symbols(const dsp::packet_symbols& kept, const pmt::pmt_t& metadata)
{
    return make_dict({{pmt::mp("symbols"), c32vector(kept.equalized)},
                      {pmt::mp("sent"), c32vector(kept.sent)},
                      {pmt::mp("channels"), c32vector(kept.channel)},
                      {pmt::mp("evm"), pmt::from_double(kept.evm)},
                      {pmt::mp("start"), pmt::from_long(kept.start)}},
                     metadata);
}

} // namespace

packet_ports::packet_ports(gr::block& owner, const dsp::slot_layout& layout)
    : d_owner(owner),
      d_layout(layout),
      d_pdus(pmt::mp("pdus")),
      d_failed(pmt::mp("failed")),
      d_slots(pmt::mp("slots")),
      d_symbols(pmt::mp("symbols")),
      d_shared(layout.own_users())
{
    for (const auto& port : {d_pdus, d_failed, d_slots, d_symbols})
        owner.message_port_register_out(port);
}

void packet_ports::watch(const std::optional<std::vector<int64_t>>& users)
{
    const int count = d_layout.plan().random ? link::max_devices : d_layout.own_users();
    const auto wanted = users ? std::make_shared<std::set<int>>() : nullptr;
    for (const int64_t user : users.value_or(std::vector<int64_t>()))
        wanted->insert(dsp::checked_int("user", user, 0, count - 1));
    std::atomic_store(&d_watched, {wanted});
}

bool packet_ports::connected(const pmt::pmt_t& port)
{
    return pmt::is_pair(d_owner.message_subscribers(port));
}

const pmt::pmt_t& packet_ports::number_entry::operator()(const pmt::pmt_t& key,
                                                         int64_t wanted)
{
    if (std::exchange(value, wanted) != wanted || !entry)
        entry = pmt::cons(key, pmt::from_long(wanted));
    return entry;
}

// Building a dictionary costs more than decoding a short packet. It is a linked list, so
// a user's packets can all end in the entries that they have in common.
const pmt::pmt_t& packet_ports::shared_metadata(const dsp::packet& packet)
{
    const dsp::coding& used = packet.coding;
    const int width = packet.report->combs.width;
    const std::tuple values{used, width, packet.label.last, packet.place.stream};
    user_metadata& own = d_shared[packet.user % d_shared.size()];
    if (!own.entries || d_layout.plan().random || values != own.values) {
        const packet_keys& key = keys();
        own.values = values;
        own.entries = make_dict({
            {key.restarts, pmt::from_long(long(packet.place.stream))},
            {key.width, pmt::from_long(width)},
            {key.scheme, pmt::mp(dsp::variant_name(d_layout.wf(), used.precoder))},
            {key.fec, pmt::mp(dsp::fec_names()[int(used.code)])},
            {key.code_rate, pmt::mp(dsp::name_of(used.rate))},
            {key.modulation, pmt::mp(dsp::name_of(used.modulation))},
            {key.last, pmt::from_bool(packet.label.last)},
            {key.user, pmt::from_long(packet.user)},
        });
    }
    return own.entries;
}

void packet_ports::publish(const dsp::packet& packet)
{
    const pmt::pmt_t& port = packet.ok ? d_pdus : d_failed;
    if (!connected(port))
        return;
    const packet_keys& key = keys();
    const dsp::user_report& report = *packet.report;
    pmt::pmt_t metadata = make_dict(
        {
            {key.channel, c32vector(*packet.channel)},
            {key.delay, pmt::from_double(report.delay)},
            {key.cfo, pmt::from_double(report.cfo)},
            {key.snr_db, pmt::from_double(report.snr_db)},
        },
        pmt::dcons(d_sample(key.sample, packet.slot->sample), shared_metadata(packet)));
    metadata = pmt::dcons(d_seq(key.seq, packet.label.seq), metadata);
    if (packet.ok && packet.place.awaited != packet.label.seq)
        metadata =
            pmt::acons(key.awaited, pmt::from_long(packet.place.awaited), metadata);
    if (d_layout.plan().random)
        metadata = make_dict({{key.port, pmt::from_long(report.combs.port)},
                              {key.comb, pmt::from_long(report.combs.first)}},
                             metadata);
    if (packet.symbols)
        metadata = with_symbols(*packet.symbols, metadata);
    d_outbox.emplace_back(
        port, pmt::cons(metadata, pmt::init_u8vector(packet.length, packet.payload)));
}

void packet_ports::publish(const dsp::slot_report& slot, dsp::deframer& decoder)
{
    if (connected(d_slots)) {
        const dsp::slot_summary summary(slot, decoder);
        pmt::pmt_t dict = make_dict(
            {{pmt::mp("sample"), pmt::from_long(slot.sample)},
             {pmt::mp("interference_db"), pmt::from_double(slot.interference_db)}});
        summary.each_column([&](const char* name, const auto& values) {
            dict = pmt::acons(pmt::mp(name), to_vector(values), dict);
        });
        if (!summary.user.empty())
            d_outbox.emplace_back(d_slots, dict);
    }
    // A slot is published whole or not at all, so a slow display starves no user.
    if (!connected(d_symbols) || longest_queue(d_symbols) >= symbols_backlog)
        return;
    const auto watched = std::atomic_load(&d_watched);
    for (int lane = 0; lane < d_layout.own_users(); ++lane) {
        const int user = decoder.has_devices() ? slot.users[lane].device : lane;
        if (slot.users[lane].active && user >= 0 && (!watched || watched->count(user)))
            publish_symbols(lane, user, decoder);
    }
}

void packet_ports::publish_symbols(int lane, int user, dsp::deframer& decoder)
{
    pmt::pmt_t metadata = make_dict({{keys().user, pmt::from_long(user)}});
    if (const auto& first = decoder.first_symbols(lane); !first.empty())
        metadata = pmt::acons(keys().before, c32vector(first), metadata);
    d_outbox.emplace_back(d_symbols,
                          pmt::cons(metadata, c32vector(decoder.data_symbols(lane))));
}

size_t packet_ports::longest_queue(const pmt::pmt_t& port)
{
    size_t longest = 0;
    for (pmt::pmt_t rest = d_owner.message_subscribers(port); pmt::is_pair(rest);
         rest = pmt::cdr(rest))
        longest = std::max(
            longest,
            global_block_registry.block_lookup(pmt::caar(rest))->nmsgs(pmt::cdar(rest)));
    return longest;
}

// Waking a subscriber costs more than building a PDU, so they are posted in one burst.
void packet_ports::post()
{
    // This is message_port_pub(), with one search for the subscribers of a whole run.
    std::vector<std::pair<basic_block_sptr, pmt::pmt_t>> subscribers;
    pmt::pmt_t listed;
    for (const auto& [port, message] : d_outbox) {
        if (port != listed) {
            subscribers.clear();
            for (pmt::pmt_t rest = d_owner.message_subscribers(listed = port);
                 pmt::is_pair(rest); rest = pmt::cdr(rest))
                subscribers.emplace_back(
                    global_block_registry.block_lookup(pmt::caar(rest)), pmt::cdar(rest));
        }
        for (const auto& [block, input] : subscribers)
            block->post(input, message);
    }
    d_outbox.clear();
}

void packet_ports::wait_for_subscribers(size_t backlog)
{
    const auto waiting = [this] {
        return std::max(
            {longest_queue(d_pdus), longest_queue(d_failed), longest_queue(d_slots)});
    };
    size_t least = waiting();
    if (least >= d_stuck_at)
        return;
    d_stuck_at = SIZE_MAX;
    for (int idle_ms = 0; least > backlog; ++idle_ms) {
        if (idle_ms == patience_ms) {
            d_stuck_at = least;
            return;
        }
        // Boost's sleep is what stopping a flowgraph interrupts.
        boost::this_thread::sleep(boost::posix_time::milliseconds(1));
        if (const size_t now = waiting(); now < least) {
            least = now;
            idle_ms = 0;
        }
    }
}

} // namespace gr::pofdma
