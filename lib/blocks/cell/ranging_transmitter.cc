// SPDX-License-Identifier: GPL-3.0-or-later
#include "mac/ranging_transmitter.h"

#include "blocks/base/gain_tag.h"
#include "blocks/link/queueing_block.h"
#include "control_port.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/pofdma/ranging_transmitter.h>

#include <random>

namespace gr::pofdma {
namespace {

/// Short enough to fill the slots of any coding well.
constexpr int stream_packet_bytes = 120;
/// Time without an acknowledgement that is worth a warning, in seconds.
constexpr double long_stall_s = 10;

uint64_t random_sender()
{
    std::random_device entropy;
    return uint64_t(entropy()) << 32 | entropy();
}

class ranging_transmitter_impl : public ranging_transmitter, public queueing_block
{
public:
    ranging_transmitter_impl(dsp::ranging_transmitter&& kernel, int64_t queue_limit)
        : gr::block("ranging_transmitter", io_signature::make(0, 1, 1), one_port()),
          queueing_block(queue_limit),
          d_kernel(std::move(kernel))
    {
        set_tag_propagation_policy(TPP_DONT);
        add_queue(d_kernel.packets());
        message_port_register_out(pmt::mp(control_port));
        on_message(control_port, [this](const pmt::pmt_t& pdu) {
            const auto message = control_message_in(pdu, dsp::correction::unpack);
            const auto held = lock();
            d_kernel.receive(message);
        });
        on_message("underrun", [this](const pmt::pmt_t&) { range_again(); });
    }

    sender_status status() override
    {
        const auto held = lock();
        return d_kernel.status();
    }

    void range_again() override
    {
        const auto held = lock();
        d_kernel.range_again();
    }

    void leave() override
    {
        const auto held = lock();
        d_kernel.leave();
    }

    void set_peak_limit(double peak_limit) override
    {
        const auto held = lock();
        d_kernel.set_peak_limit(peak_limit);
    }

    uint64_t sent() override
    {
        const auto held = lock();
        return d_kernel.delivered();
    }

    void set_code(const std::string& fec, const std::string& code_rate) override
    {
        if (dsp::parse_fec(fec, code_rate) != d_code)
            throw std::invalid_argument("fec is '" + fec +
                                        "'; a ranging transmitter keeps " +
                                        dsp::fec_names()[int(d_code)]);
        set_code_rate(code_rate);
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 0);
    }

    // At most one piece a call, so that corrections get their turn in between.
    int general_work(int noutput_items, gr_vector_int& waiting,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        take_late_pdus();
        if (!d_piece || d_next == int(d_piece->samples.size())) {
            if (!inputs.empty())
                take_bytes(static_cast<const uint8_t*>(inputs[0]), waiting[0]);
            if (!next_piece(!inputs.empty() && byte_inputs()[0].ended()))
                return WORK_DONE;
        }
        const int count = std::min(noutput_items, int(d_piece->samples.size()) - d_next);
        if (nitems_written(0) == 0 && count > 0)
            add_item_tag(0, gain_tag(d_kernel.usual_gain()));
        std::copy_n(&d_piece->samples[d_next], count,
                    static_cast<gr_complex*>(outputs[0]));
        d_next += count;
        return count;
    }

private:
    std::string refusal() override
    {
        if (d_kernel.state() == dsp::sender_state::refused)
            return d_kernel.status().error;
        // Once the stream has ended, packets are for the next run.
        if (d_kernel.state() == dsp::sender_state::left && !ended())
            return "send() after the transmitter has left";
        return queueing_block::refusal();
    }

    void resume(restart kind) override
    {
        d_piece = nullptr;
        if (kind == restart::rewired)
            return d_kernel.range_again();
        d_kernel.restart();
        d_last_piece = false;
    }

    void take_bytes(const uint8_t* bytes, int count)
    {
        byte_input& input = byte_inputs()[0];
        input.offer(bytes, count, input_drained(0, count));
        const auto held = lock();
        for (int room = d_kernel.room(stream_packet_bytes); room > 0; --room)
            if (!input.feed_one(d_kernel.packets(), stream_packet_bytes, closing()))
                break;
        // A source that is held up has more than the buffer shows.
        const int left = count - input.taken();
        const bool held_up =
            left > detail()->input(0)->max_possible_items_available() / 3;
        d_kernel.set_backlog(held_up ? HUGE_VAL : left + double(input.held()));
        consume(0, input.taken());
    }

    void warn_of_trouble()
    {
        const sender_status now = d_kernel.status();
        if (!now.error.empty())
            d_logger->error("{}", now.error);
        if (const bool stalled = now.stalled_s > long_stall_s;
            !std::exchange(d_stalled, stalled) && stalled)
            d_logger->warn("no acknowledgement for {} s, with {} packets outstanding",
                           long_stall_s, now.unacknowledged);
    }

    bool next_piece(bool input_over)
    {
        const auto held = lock();
        if (d_last_piece) {
            reopen();
            return false;
        }
        if ((closing() || input_over) && !d_kernel.busy())
            d_kernel.leave();
        warn_of_trouble();
        d_last_piece = d_kernel.ended();
        d_piece = &d_kernel.next();
        d_next = 0;
        slot_sent();
        if (d_piece->message)
            message_port_pub(pmt::mp(control_port),
                             control_pdu(d_piece->message->pack()));
        return true;
    }

    dsp::ranging_transmitter d_kernel;
    const dsp::fec d_code = d_kernel.packets().coding().code;
    const dsp::ranging_transmitter::piece* d_piece = nullptr;
    int d_next = 0;
    bool d_last_piece = false, d_stalled = false;
};

} // namespace

ranging_transmitter::sptr ranging_transmitter::make(const link& settings, int64_t user,
                                                    double sample_rate, double frequency,
                                                    const std::string& modulation,
                                                    const std::string& code_rate,
                                                    double gain, int64_t queue_limit,
                                                    const std::string& fec, bool reliable,
                                                    bool adapt, double headroom_db)
{
    const dsp::cell shared(settings, sample_rate, frequency);
    return gnuradio::make_block_sptr<ranging_transmitter_impl>(
        dsp::ranging_transmitter(shared, user, random_sender(), modulation, code_rate,
                                 gain, {fec, reliable, adapt, headroom_db}),
        queue_limit);
}

} // namespace gr::pofdma
