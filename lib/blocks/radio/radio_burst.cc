// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/block_base.h"
#include "dsp/base/check.h"
#include "level_meter.h"

#include <gnuradio/pofdma/radio_burst.h>

#include <chrono>
#include <optional>
#include <set>
#include <thread>

namespace gr::pofdma {
namespace {

/// Seconds for a sample to pass the driver and the cable.
constexpr double transport_delay = 0.1;

double steady_seconds()
{
    return std::chrono::duration<double>(
               std::chrono::steady_clock::now().time_since_epoch())
        .count();
}

class radio_burst_impl : public radio_burst, public block_base
{
public:
    radio_burst_impl(double rate, int tail, int multiple)
        : gr::block("radio_burst", one_port(), one_port()),
          d_rate(rate),
          d_tail(tail),
          d_multiple(multiple)
    {
        set_tag_propagation_policy(TPP_DONT);
        // A transmitter's buffer is delay.
        prefer_buffer_size(*this, 1 << 17);
        on_message("events",
                   [this](const pmt::pmt_t& message) { count_events(message); });
    }

    void start_on_grid(uint64_t seconds, double fraction, double lead,
                       double period) override
    {
        const auto held = lock();
        d_grid = grid{seconds, dsp::checked_real("fraction", fraction, 0, 1),
                      dsp::checked_real("lead", lead, 0, 1e6),
                      dsp::checked_real("period", period, 1e-9, 1e6), steady_seconds()};
    }

    int64_t periods_waited() const override { return d_periods_waited; }
    uint64_t samples() const override { return d_meter.samples(); }
    float peak() const override { return d_meter.peak(); }
    uint64_t underflows() const override { return d_underflows; }
    uint64_t late() const override { return d_late; }
    bool ended() const override { return d_ended; }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = input_ended(0) ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        auto* out = static_cast<gr_complex*>(outputs[0]);
        d_ended = input_drained(0);
        if (d_ended)
            return nitems_written(0) == 0 ? WORK_DONE : pad(out, noutput_items);

        const int count = std::min(noutput_items, ninput_items[0]);
        if (count > 0 && nitems_written(0) == 0)
            open_burst();
        std::copy_n(static_cast<const gr_complex*>(inputs[0]), count, out);
        d_meter.add(out, count);
        d_sent_by = std::max(d_sent_by, steady_seconds()) + count / d_rate;
        consume_each(count);
        return count;
    }

private:
    struct grid {
        uint64_t seconds;
        double fraction, lead, period, given_at;
    };

    void open_burst()
    {
        add_item_tag(0, 0, pmt::mp("tx_sob"), pmt::PMT_T);
        const auto held = lock();
        if (!d_grid)
            return;
        d_periods_waited =
            int64_t(std::ceil((steady_seconds() - d_grid->given_at) / d_grid->period));
        const double wait = d_periods_waited * d_grid->period;
        double whole;
        const double fraction = std::modf(d_grid->fraction + wait, &whole);
        add_item_tag(0, 0, pmt::mp("tx_time"),
                     pmt::make_tuple(pmt::from_uint64(d_grid->seconds + uint64_t(whole)),
                                     pmt::from_double(fraction)));
        d_sent_by = d_grid->given_at + d_grid->lead + wait;
    }

    int pad(gr_complex* out, int room)
    {
        const uint64_t length =
            (nitems_read(0) + d_tail + d_multiple - 1) / d_multiple * d_multiple;
        const int count = int(std::min<uint64_t>(room, length - nitems_written(0)));
        if (count == 0) {
            if (steady_seconds() > d_sent_by + transport_delay)
                return WORK_DONE;
            // Short naps leave the scheduler free to stop this thread.
            std::this_thread::sleep_for(std::chrono::milliseconds(10));
            return 0;
        }
        std::fill_n(out, count, gr_complex());
        if (nitems_written(0) + count == length)
            add_item_tag(0, length - 1, pmt::mp("tx_eob"), pmt::PMT_T);
        return count;
    }

    void count_events(const pmt::pmt_t& message)
    {
        if (!pmt::is_pair(message) || !pmt::is_dict(pmt::cdr(message)))
            refuse(message, "a USRP sink's asynchronous message");
        pmt::pmt_t events =
            pmt::dict_ref(pmt::cdr(message), pmt::mp("event_code"), pmt::PMT_NIL);
        // pmt::list_has would throw std::runtime_error on what is not a list.
        std::set<std::string> names;
        for (; pmt::is_pair(events) && pmt::is_symbol(pmt::car(events));
             events = pmt::cdr(events))
            names.insert(pmt::symbol_to_string(pmt::car(events)));
        if (!pmt::is_null(events))
            refuse(events, "a list of symbols under the key 'event_code'");
        d_underflows += names.count("underflow") || names.count("underflow_in_packet") ||
                        names.count("seq_error_in_burst");
        d_late += names.count("time_error");
    }

    const double d_rate;
    const int d_tail, d_multiple;
    std::optional<grid> d_grid;
    /// When the radio will have sent all the input so far, on the steady clock.
    double d_sent_by = 0;
    level_meter d_meter;
    std::atomic<int64_t> d_periods_waited{0};
    std::atomic<uint64_t> d_underflows{0}, d_late{0};
    std::atomic<bool> d_ended{false};
};

} // namespace

radio_burst::sptr radio_burst::make(double rate, int64_t tail, int64_t multiple)
{
    return gnuradio::make_block_sptr<radio_burst_impl>(
        dsp::checked_real("rate", rate, 1, 1e10),
        dsp::checked_int("tail", tail, 1, INT32_MAX),
        dsp::checked_int("multiple", multiple, 1, INT32_MAX));
}

} // namespace gr::pofdma
