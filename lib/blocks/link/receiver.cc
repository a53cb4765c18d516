// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/antenna_inputs.h"
#include "blocks/base/block_base.h"
#include "dsp/rx/link_receiver.h"
#include "packet_ports.h"
#include "silence_watch.h"

#include <gnuradio/pofdma/receiver.h>

namespace gr::pofdma {
namespace {

/// Samples decoded under one lock, so that a caller of stats() never waits long.
constexpr int longest_run = 1 << 17;
constexpr size_t message_backlog = 4096;

class receiver_impl : public receiver, public block_base
{
public:
    receiver_impl(const link& settings, const std::string& separation,
                  const std::string& grid, int64_t antennas, int64_t threads)
        : gr::block("receiver", antenna_ports(antennas), no_port()),
          d_ports(*this, settings.layout()),
          d_kernel(settings, separation, grid, antennas, threads),
          d_watch(settings, grid, d_kernel, d_logger)
    {
        d_kernel.on_packet(
            [this](const dsp::packet& packet) { d_ports.publish(packet); });
        d_kernel.on_slot([this](const dsp::slot_report& slot) {
            d_ports.publish(slot, d_kernel.packets());
        });
    }

    std::vector<user_stats> stats() override
    {
        const auto held = lock();
        if (!d_failure.empty())
            throw std::runtime_error(d_failure);
        return d_kernel.stats();
    }

    void set_stages(const dsp::own_stages& stages) override
    {
        const auto held = lock();
        d_kernel.set_stages(stages);
        d_watch.note_stages();
    }

    link_status status() override
    {
        const auto held = lock();
        return d_kernel.status();
    }

    std::string diagnosis() override
    {
        const auto held = lock();
        return d_failure.empty() ? d_watch.cause() : d_failure;
    }

    bool stop() override
    {
        const auto held = lock();
        d_watch.pause();
        return true;
    }

    void set_watched_user(const std::optional<std::vector<int64_t>>& users) override
    {
        d_ports.watch(users);
    }

    void set_deliver_failed(bool deliver) override
    {
        const auto held = lock();
        d_kernel.packets().set_deliver_failed(deliver);
    }

    void keep_symbols(const std::vector<int64_t>& users) override
    {
        const auto held = lock();
        d_kernel.packets().keep_symbols(users);
    }

    void forecast(int, gr_vector_int& required) override { require_spare_item(required); }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star&) override
    {
        const int seen = std::min(least(available), longest_run);
        const bool last = any_input_drained(seen);
        const int count = last ? seen : seen - 1;
        const bool going = decode(inputs, count, last);
        consume_each(count);
        d_ports.post();
        d_ports.wait_for_subscribers(going ? message_backlog : 0);
        return going ? 0 : WORK_DONE;
    }

private:
    // Returns whether there is more to come.
    bool decode(const gr_vector_const_void_star& inputs, int count, bool last)
    {
        const auto held = lock();
        try {
            d_kernel.push(rows_of(inputs, 0, inputs.size()).data(), count);
            if (last)
                d_kernel.flush();
        } catch (const std::exception& error) {
            d_logger->error("{}", d_failure = error.what());
            return false;
        }
        d_watch.observe(static_cast<const gr_complex*>(inputs[0]), count, last);
        return !last;
    }

    void resume(restart) override { d_kernel.resume(); }

    std::string d_failure;
    packet_ports d_ports;
    dsp::link_receiver d_kernel;
    silence_watch d_watch;
};

} // namespace

receiver::sptr receiver::make(const link& settings, const std::string& separation,
                              const std::string& grid, int64_t antennas, int64_t threads)
{
    return gnuradio::make_block_sptr<receiver_impl>(settings, separation, grid, antennas,
                                                    threads);
}

} // namespace gr::pofdma
