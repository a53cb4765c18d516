// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_base.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <cmath>
#include <numeric>
#include <unistd.h>
#include <utility>

namespace gr::pofdma {

void prefer_buffer_size(gr::block& block, int bytes)
{
    const auto signature = block.output_signature();
    for (int port = 0; port < signature->max_streams(); ++port) {
        // A buffer is whole pages and whole items; GNU Radio warns if it must round.
        const long item = signature->sizeof_stream_item(port);
        const long page = sysconf(_SC_PAGESIZE);
        const long granule = page / std::gcd(page, item);
        const long items = std::max(bytes / item, 4L * block.output_multiple());
        block.set_min_output_buffer(port, (items + granule - 1) / granule * granule);
    }
}

namespace {

/// Null if that block has been disconnected and deleted.
template <class Linked>
block_detail_sptr detail_of(Linked& part)
{
    try {
        return part.link()->detail();
    } catch (const std::bad_weak_ptr&) {
        return nullptr;
    }
}

} // namespace

bool holds_items_before(const gr::buffer_reader& input)
{
    const auto writer = detail_of(*input.buffer());
    for (int port = 0; writer && port < writer->ninputs(); ++port)
        if (const auto earlier = writer->input(port);
            !writer->done() &&
            (earlier->items_available() > 0 || holds_items_before(*earlier)))
            return true;
    return false;
}

bool holds_items_after(const gr::buffer_reader& input)
{
    const auto reader = detail_of(input);
    for (int port = 0; reader && port < reader->noutputs(); ++port)
        for (size_t i = 0; i < reader->output(port)->nreaders(); ++i)
            if (const auto* const later = reader->output(port)->reader(i);
                later->items_available() > 0 || holds_items_after(*later))
                return true;
    return false;
}

// GNU Radio stores a buffer's size as the block's max_output_buffer. At the next start it
// would take that for the user's wish, pass over the preferred size, and warn. This is
// the only call that a block gets before its buffers are made.
bool block_base::check_topology(int, int noutputs)
{
    d_buffer_limits.resize(noutputs, -1);
    for (int port = 0; port < noutputs; ++port) {
        if (detail() && port < detail()->noutputs() &&
            max_output_buffer(port) == long(detail()->output(port)->bufsize()))
            set_max_output_buffer(port, d_buffer_limits[port]);
        d_buffer_limits[port] = max_output_buffer(port);
    }
    return true;
}

bool block_base::start()
{
    const auto held = lock();
    const bool same_buffers = std::exchange(d_run, detail()).lock() == detail();
    if (std::exchange(d_started, true))
        resume(same_buffers ? restart::rewired : restart::new_run);
    return true;
}

// A source that has nothing to give sleeps until it is told of a message.
void block_base::wake()
{
    auto held = lock();
    const auto running = d_run.lock();
    held.unlock();
    if (running)
        running->d_tpb.notify_msg();
}

void block_base::on_message(const std::string& port,
                            std::function<void(const pmt::pmt_t&)> handler)
{
    message_port_register_in(pmt::mp(port));
    set_msg_handler(pmt::mp(port), [this, port, handler](const pmt::pmt_t& message) {
        try {
            handler(message);
        } catch (const std::exception& error) {
            d_logger->error("ignored a message on '{}': {}", port, error.what());
        }
    });
}

void block_base::take_late_messages(const char* port)
{
    if (finished())
        while (const pmt::pmt_t message = delete_head_nowait(pmt::mp(port)))
            dispatch_msg(pmt::mp(port), message);
}

bool block_base::input_ended(int port) const
{
    const auto reader = detail()->input(port);
    gr::thread::scoped_lock held(*reader->mutex());
    return reader->done();
}

bool block_base::input_drained(int port, int spare) const
{
    const auto reader = detail()->input(port);
    gr::thread::scoped_lock held(*reader->mutex());
    return reader->done() && reader->items_available() <= spare;
}

bool block_base::any_input_drained(int spare) const
{
    for (int port = 0; port < detail()->ninputs(); ++port)
        if (input_drained(port, spare))
            return true;
    return false;
}

void block_base::require_spare_item(gr_vector_int& required) const
{
    for (size_t port = 0; port < required.size(); ++port)
        required[port] = input_ended(int(port)) ? 1 : 2;
}

void block_base::copy_tags(uint64_t read, uint64_t written, uint64_t count)
{
    get_tags_in_window(d_copied_tags, 0, read, read + count);
    for (tag_t& tag : d_copied_tags) {
        tag.offset += nitems_written(0) + written - nitems_read(0) - read;
        for (int port = 0; port < detail()->noutputs(); ++port)
            add_item_tag(port, tag);
    }
}

int64_t integer_in(const pmt::pmt_t& message, const std::string& key)
{
    pmt::pmt_t value = message;
    if (pmt::is_dict(message))
        value = pmt::dict_ref(message, pmt::mp(key), pmt::PMT_NIL);
    else if (pmt::is_pair(message))
        value = pmt::cdr(message);
    if (pmt::is_integer(value))
        return pmt::to_long(value);
    if (pmt::is_uint64(value) && pmt::to_uint64(value) <= INT64_MAX)
        return int64_t(pmt::to_uint64(value));
    if (pmt::is_real(value))
        if (const double x = pmt::to_double(value);
            x == std::floor(x) && std::abs(x) < 0x1p63)
            return int64_t(x);
    refuse(message, "an integer, bare or under the key '" + key + "'");
}

pmt::pmt_t metadata_entry(const pmt::pmt_t& metadata, const pmt::pmt_t& key)
{
    for (pmt::pmt_t rest = metadata; pmt::is_pair(rest); rest = pmt::cdr(rest))
        if (const pmt::pmt_t entry = pmt::car(rest);
            pmt::is_pair(entry) && pmt::eq(pmt::car(entry), key))
            return pmt::cdr(entry);
    return nullptr;
}

void refuse(const pmt::pmt_t& message, const std::string& expected)
{
    constexpr size_t longest = 60;
    std::string text = pmt::write_string(message);
    if (text.size() > longest)
        text = text.substr(0, longest) + "...";
    throw std::invalid_argument("got " + text + "; expected " + expected);
}

pmt::pmt_t make_dict(std::initializer_list<std::pair<pmt::pmt_t, pmt::pmt_t>> entries,
                     pmt::pmt_t dict)
{
    for (const auto& [key, value] : entries)
        dict = pmt::acons(key, value, dict);
    return dict;
}

} // namespace gr::pofdma
