// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/block_base.h"
#include "dsp/base/check.h"
#include "dsp/rx/order/packet_order.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/pofdma/link.h>
#include <gnuradio/pofdma/user_bytes.h>

#include <chrono>
#include <deque>
#include <optional>

namespace gr::pofdma {
namespace {

class user_bytes_impl : public user_bytes, public block_base
{
public:
    user_bytes_impl(int user, bool fills)
        : gr::block("user_bytes", no_port(), one_port<uint8_t>()),
          d_user(user),
          d_fills(fills)
    {
        on_message("pdus", [this](const pmt::pmt_t& pdu) { handle_pdu(pdu); });
    }

    uint64_t packets() override
    {
        const auto held = lock();
        return d_order.tally().packets();
    }

    uint64_t lost() override
    {
        const auto held = lock();
        return d_order.tally().lost();
    }

    bool complete() override
    {
        const auto held = lock();
        return d_order.tally().stats().complete() && d_bytes.empty() && !d_spoilt;
    }

    // This comes after all threads have stopped, and before a restart empties the
    // buffers.
    bool check_topology(int ninputs, int noutputs) override
    {
        if (detail())
            take_back(*detail()->output(0));
        return block_base::check_topology(ninputs, noutputs);
    }

    int general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        take_late_messages("pdus");
        const auto held = lock();
        if (finished() || clock::now() - d_heard_at > patience) {
            d_order.skip_all();
            pass_on();
        }
        const int count = int(std::min<size_t>(noutput_items, d_bytes.size()));
        std::copy_n(d_bytes.begin(), count, static_cast<uint8_t*>(outputs[0]));
        d_bytes.erase(d_bytes.begin(), d_bytes.begin() + count);
        for (; !d_tags.empty() && d_tags[0].offset < d_written + count;
             d_tags.pop_front())
            add_item_tag(0, nitems_written(0) + d_tags[0].offset - d_written,
                         d_tags[0].key, d_tags[0].value, alias_pmt());
        d_written += count;
        if (count > 0 || !finished())
            return count;
        if (const stream_stats all = d_order.tally().stats(); !all.latest)
            d_logger->warn("no packet of user {} arrived", d_user);
        else if (!all.ended)
            d_logger->warn("the end of user {}'s data may be missing: packet {} was the "
                           "latest, and is not marked as the last",
                           d_user, *all.latest);
        return WORK_DONE;
    }

private:
    using clock = std::chrono::steady_clock;

    /// A sender that repeats does so sooner. Without a limit, a loss would hold up the
    /// later packets of a sender that has little to say.
    static constexpr std::chrono::seconds patience{3};
    /// With so many packets of others and none of its own, its user is probably wrong.
    static constexpr uint64_t suspicious_count = 1000;

    void handle_pdu(const pmt::pmt_t& pdu)
    {
        static const pmt::pmt_t user_key = pmt::mp("user"), seq_key = pmt::mp("seq"),
                                last_key = pmt::mp("last"),
                                restarts_key = pmt::mp("restarts"),
                                awaited_key = pmt::mp("awaited"),
                                port_key = pmt::mp("port");
        const bool bytes = pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)) &&
                           pmt::length(pmt::cdr(pdu)) > 0;
        const pmt::pmt_t metadata = bytes ? pmt::car(pdu) : pmt::PMT_NIL,
                         user = metadata_entry(metadata, user_key),
                         seq = metadata_entry(metadata, seq_key);
        if (!user || !seq)
            refuse(pdu, "a receiver's PDU of bytes, with user and seq");
        const auto held = lock();
        if (metadata_entry(metadata, port_key)) {
            if (!std::exchange(d_spoilt, true))
                d_logger->error("messages of random access make no stream of bytes, so "
                                "they are ignored; take the receiver's PDUs as they are");
        } else if (integer_in(user) == d_user) {
            const pmt::pmt_t last = metadata_entry(metadata, last_key),
                             restarts = metadata_entry(metadata, restarts_key),
                             awaited = metadata_entry(metadata, awaited_key);
            const dsp::packet_label label{checked_seq(seq),
                                          last && pmt::eq(last, pmt::PMT_T)};
            take({label, pmt::length(pmt::cdr(pdu)), pmt::cdr(pdu)},
                 restarts ? std::optional<uint64_t>(integer_in(restarts)) : std::nullopt,
                 awaited ? checked_seq(awaited) : label.seq);
        } else if (++d_foreign == suspicious_count && !d_order.tally().started()) {
            d_logger->warn(
                "no packet of user {} so far, but {} of others, such as user {}", d_user,
                d_foreign, integer_in(user));
        }
    }

    static uint32_t checked_seq(const pmt::pmt_t& value)
    {
        return dsp::checked_int("seq", integer_in(value), 0, INT32_MAX);
    }

    void take(dsp::packet_order::packet arrived, std::optional<uint64_t> stream,
              uint32_t awaited)
    {
        if (d_bytes.size() + arrived.bytes > max_held_bytes) {
            if (!std::exchange(d_spoilt, true))
                d_logger->warn("the reader is {} bytes behind, so packets are lost",
                               max_held_bytes);
            return;
        }
        const uint64_t restarts = d_order.tally().restarts();
        d_heard_at = clock::now();
        d_order.add(std::move(arrived), stream);
        if (d_order.tally().restarts() > restarts)
            d_logger->warn("user {} started again; its new data follows the old", d_user);
        d_order.skip_to(awaited);
        pass_on();
    }

    void pass_on()
    {
        for (const dsp::packet_order::packet& ready : d_order.take()) {
            if (ready.label.seq == ready.missing)
                d_length.reset();
            if (!ready.label.last)
                d_length =
                    d_length.value_or(ready.bytes) == ready.bytes ? ready.bytes : 0;
            if (ready.missing > 0)
                mark_gap(ready.missing);
            const auto data =
                pmt::u8vector_elements(std::any_cast<pmt::pmt_t>(ready.content));
            d_bytes.insert(d_bytes.end(), data.begin(), data.end());
            if (ready.label.last)
                tag_at(d_bytes.size() - 1, "last", pmt::PMT_T);
        }
    }

    /// Queues again what no reader has read.
    void take_back(gr::buffer& output)
    {
        const auto held = lock();
        bool lost = false;
        for (size_t i = 0; i < output.nreaders(); ++i)
            lost |= output.reader(i)->items_available() !=
                        output.reader(0)->items_available() ||
                    holds_items_after(*output.reader(i));
        if (lost) {
            d_logger->warn(
                "the restart drops bytes of user {} from the buffers of later blocks",
                d_user);
            d_spoilt = true;
        }
        if (lost || output.nreaders() == 0)
            return;
        gr::buffer_reader& reader = *output.reader(0);
        const int count = reader.items_available();
        const auto* const bytes = static_cast<const uint8_t*>(reader.read_pointer());
        d_bytes.insert(d_bytes.begin(), bytes, bytes + count);
        d_written -= count;
        std::vector<tag_t> tags;
        reader.get_tags_in_range(tags, reader.nitems_read(), reader.nitems_read() + count,
                                 0);
        for (tag_t& tag : tags)
            tag.offset += d_written - reader.nitems_read();
        d_tags.insert(d_tags.begin(), tags.begin(), tags.end());
        for (size_t i = 0; i < output.nreaders(); ++i)
            output.reader(i)->update_read_pointer(count);
    }

    void mark_gap(uint64_t missing)
    {
        tag_at(d_bytes.size(), "lost", pmt::from_uint64(missing));
        uint64_t zeros = d_fills ? missing * d_length.value_or(0) : 0;
        if (d_bytes.size() + zeros > max_held_bytes)
            zeros = 0;
        if (!std::exchange(d_told_of_loss, true))
            d_logger->warn(
                "lost {} of user {}'s packets at byte {}, {}; lost() counts any more",
                missing, d_user, d_written + d_bytes.size(),
                zeros ? "where zeros stand in" : "and left them out");
        d_bytes.resize(d_bytes.size() + zeros);
    }

    void tag_at(size_t position, const char* key, const pmt::pmt_t& value)
    {
        tag_t& tag = d_tags.emplace_back();
        tag.offset = d_written + position;
        tag.key = pmt::mp(key);
        tag.value = value;
    }

    const int d_user;
    const bool d_fills;
    std::deque<uint8_t> d_bytes;
    /// Their offsets count as d_written does, through every restart.
    std::deque<tag_t> d_tags;
    uint64_t d_written = 0, d_foreign = 0;
    dsp::packet_order d_order;
    clock::time_point d_heard_at;
    /// Of every packet but the last, or 0 if they differ.
    std::optional<size_t> d_length;
    /// Whether bytes were lost after they had arrived.
    bool d_spoilt = false;
    bool d_told_of_loss = false;
};

} // namespace

user_bytes::sptr user_bytes::make(int64_t user, const std::string& on_loss)
{
    return gnuradio::make_block_sptr<user_bytes_impl>(
        dsp::checked_int("user", user, 0, link::max_users * link::max_layers - 1),
        dsp::checked_choice("on_loss", on_loss, {"zeros", "skip"}) == 0);
}

} // namespace gr::pofdma
