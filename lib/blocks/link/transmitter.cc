// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/gain_tag.h"
#include "dsp/base/check.h"
#include "dsp/base/vector_math.h"
#include "dsp/tx/link_transmitter.h"
#include "sending_block.h"

#include <gnuradio/pofdma/multiuser_transmitter.h>
#include <volk/volk.h>

namespace gr::pofdma {
namespace {

using user_chains = std::deque<dsp::link_transmitter>;

/// Both public blocks. All users make one block of samples at a time, which stays in the
/// cache until it is in the output.
class transmitter_impl : public multiuser_transmitter, public sending_block
{
public:
    /// `width` is the number of users for a bus, and 1 for their sum. Unless it is
    /// `addressed`, it sends every PDU, such as one from a receiver that names another
    /// user. With `symbols`, the modulators are left to the next block.
    transmitter_impl(user_chains&& chains, int width, bool addressed,
                     const std::string& idle, int64_t queue_limit, bool symbols = false)
        : gr::block(addressed ? "multiuser_transmitter" : "transmitter",
                    io_signature::make(0, int(chains.size()), 1), one_port(width)),
          sending_block(idle, queue_limit),
          d_addressed(addressed),
          d_symbols(symbols),
          d_chains(std::move(chains)),
          d_block_len(d_chains[0].settings().block_len()),
          d_rows(size_t(width + 1) * d_block_len)
    {
        for (dsp::link_transmitter& chain : d_chains)
            add_queue(chain);
        for (int row = 0; row < width; ++row)
            d_row_starts.push_back(row * d_block_len);
        // Larger would be faster still, but a transmitter's buffer is latency.
        prefer_buffer_size(*this,
                           std::max(std::min(width, 4) << 19,
                                    symbols * 4 * d_block_len * int(sizeof(gr_complex))));
    }

    void set_gain(double gain) override
    {
        const auto held = lock();
        for (dsp::link_transmitter& chain : d_chains)
            chain.set_gain(gain);
    }

    void set_peak_limit(double peak_limit) override
    {
        const auto held = lock();
        for (dsp::link_transmitter& chain : d_chains)
            chain.set_peak_limit(peak_limit);
    }

    void set_widths(const link::width_map& widths) override
    {
        const auto held = lock();
        if (d_symbols)
            throw std::invalid_argument("the output is symbols, so the widths are fixed");
        const link changed = d_chains[0].settings().with_widths(widths);
        for (const dsp::framer& chain : d_chains)
            chain.check_allocation(dsp::allocation_of(changed, chain.user()));
        for (dsp::framer& chain : d_chains)
            chain.set_allocation(dsp::allocation_of(changed, chain.user()));
    }

    void set_packet_bytes(int64_t packet_bytes) override { cut_bytes_at(packet_bytes); }

    bool send_as(int64_t user, const std::vector<uint8_t>& data, bool last,
                 double timeout) override
    {
        return send_to(queue_of(user), data, last, timeout);
    }

    void separate(int64_t user, const std::string& idle, int64_t queue_limit) override
    {
        separate_queue(*queue_of(user)[0], idle, queue_limit);
    }

    void close_as(int64_t user) override { close_queue(*queue_of(user)[0]); }

    uint64_t sent_by(int64_t user) override
    {
        const auto held = lock();
        return queue_of(user)[0]->sent();
    }

private:
    void resume(restart kind) override
    {
        sending_block::resume(kind);
        d_told_gain = false;
    }

    framers queue_of(int64_t user) const
    {
        for (dsp::framer* queue : queues())
            if (queue->user() == user)
                return {queue};
        throw std::invalid_argument("user is " + std::to_string(user) +
                                    "; it must be one of this transmitter's users");
    }

    framers addressees(const pmt::pmt_t& metadata) override
    {
        static const pmt::pmt_t key = pmt::mp("user");
        const pmt::pmt_t user = d_addressed ? metadata_entry(metadata, key) : nullptr;
        return user ? queue_of(integer_in(user)) : queues();
    }

    int begin_slot() override
    {
        for (dsp::link_transmitter& chain : d_chains)
            chain.begin_slot(beacons(chain));
        if (!std::exchange(d_told_gain, true))
            add_item_tag(0, gain_tag(d_chains[0].gain()));
        d_next = d_block_len;
        return d_chains[0].settings().slot_len();
    }

    int begin_tail() override
    {
        for (dsp::link_transmitter& chain : d_chains)
            chain.begin_tail();
        d_next = d_block_len;
        return d_chains[0].tail_len();
    }

    void next_block()
    {
        const size_t width = d_row_starts.size();
        gr_complex* end = d_rows.data();
        for (size_t i = 0; i < d_chains.size(); ++i) {
            if (d_symbols) {
                const auto [symbols, count] = d_chains[i].next_symbols();
                end = std::copy_n(symbols, count, end);
                continue;
            }
            gr_complex* const row = &d_rows[std::min(i, width) * d_block_len];
            d_chains[i].next_block(row);
            if (i >= width)
                volk_32fc_x2_add_32fc(d_rows.data(), d_rows.data(), row, d_block_len);
        }
        d_next = 0;
    }

    void read(gr_complex* items, int count) override
    {
        const size_t width = d_row_starts.size();
        // Few samples at a time, so that the output's lines stay in the first-level
        // cache.
        const int most = width == 1 ? d_block_len : 32;
        for (int n; count > 0; count -= n, d_next += n, items += n * width) {
            if (d_next == d_block_len)
                next_block();
            n = std::min({count, d_block_len - d_next, most});
            if (width == 1)
                std::copy_n(&d_rows[d_next], n, items);
            else
                dsp::transpose(&d_rows[d_next], d_row_starts, n, 1, items);
        }
    }

    const bool d_addressed, d_symbols;
    user_chains d_chains;
    const int d_block_len;
    /// A block of samples for each value of an output item, and a spare row for adding.
    dsp::buffer<gr_complex> d_rows;
    std::vector<int> d_row_starts;
    int d_next = 0;
    bool d_told_gain = false;
};

} // namespace

transmitter::sptr transmitter::make(const link& settings, int64_t user,
                                    const std::string& modulation,
                                    const std::string& code_rate, double gain,
                                    const std::string& idle, int64_t queue_limit,
                                    const std::string& fec, double peak_limit)
{
    user_chains chains;
    chains.emplace_back(settings, user, modulation, code_rate, gain, fec, peak_limit);
    return gnuradio::make_block_sptr<transmitter_impl>(std::move(chains), 1, false, idle,
                                                       queue_limit);
}

multiuser_transmitter::sptr
multiuser_transmitter::make(const link& settings, const std::vector<int64_t>& users,
                            const std::string& modulation, const std::string& code_rate,
                            double gain, const std::string& idle, int64_t queue_limit,
                            const std::string& output, const std::string& fec,
                            double peak_limit)
{
    const int count =
        dsp::checked_int("the number of users", users.size(), 1, settings.n_users());
    const int form = dsp::checked_choice("output", output, {"bus", "sum", "symbols"});
    user_chains chains;
    int symbols = 0;
    for (const int64_t user : users) {
        if (std::count(users.begin(), users.end(), user) > 1)
            throw std::invalid_argument("users has " + std::to_string(user) +
                                        " twice; each may be there once");
        chains.emplace_back(settings, user, modulation, code_rate, gain, fec, peak_limit);
        symbols += chains.back().combs().subcarriers(settings.wf());
    }
    if (form == 2 && symbols > settings.block_len())
        throw std::invalid_argument(
            "output is symbols; with layers that have more of them "
            "than a block has samples, it must be bus or sum");
    return gnuradio::make_block_sptr<transmitter_impl>(
        std::move(chains), form == 0 ? count : 1, true, idle, queue_limit, form == 2);
}

} // namespace gr::pofdma
