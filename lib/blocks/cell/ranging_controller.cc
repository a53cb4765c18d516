// SPDX-License-Identifier: GPL-3.0-or-later
#include "mac/ranging_controller.h"
#include "blocks/base/antenna_inputs.h"

#include "control_port.h"
#include "mac/slot_columns.h"

#include <gnuradio/pofdma/ranging_controller.h>

namespace gr::pofdma {
namespace {

const char *const states_port = "states", *const packets_port = "pdus";

pmt::pmt_t symbols_of(const std::vector<std::string>& texts)
{
    const pmt::pmt_t symbols = pmt::make_vector(texts.size(), pmt::PMT_NIL);
    for (size_t i = 0; i < texts.size(); ++i)
        pmt::vector_set(symbols, i, pmt::mp(texts[i]));
    return symbols;
}

class ranging_controller_impl : public ranging_controller, public block_base
{
public:
    ranging_controller_impl(const dsp::cell& shared, int64_t antennas, bool reliable,
                            bool adapt, scheduler share)
        : gr::block("ranging_controller", antenna_ports(antennas), no_port()),
          d_kernel(shared, antennas),
          d_shown(shared.settings().n_users()),
          d_show_every(shared.silence_limit() / 10)
    {
        d_kernel.traffic().require(reliable, adapt);
        d_kernel.traffic().set_scheduler(std::move(share));
        message_port_register_out(pmt::mp(packets_port));
        message_port_register_out(pmt::mp(control_port));
        message_port_register_out(pmt::mp(states_port));
        on_message(control_port, [this](const pmt::pmt_t& pdu) {
            const auto message = control_message_in(pdu, dsp::request::unpack);
            update([&] { d_kernel.receive(message); });
        });
        on_message("slots", [this](const pmt::pmt_t& slot) { observe(slot); });
        on_message(packets_port, [this](const pmt::pmt_t& pdu) { add_packet(pdu); });
    }

    std::vector<member_status> members() override
    {
        const auto held = lock();
        return d_kernel.members();
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star&) override
    {
        const int count = least(available);
        update([&] { push(inputs, count); });
        consume_each(count);
        show_states(count);
        return 0;
    }

private:
    void resume(restart) override { d_kernel.restart(); }

    template <class Change>
    void update(Change change)
    {
        const auto held = lock();
        change();
        for (const std::any& pdu : d_kernel.traffic().take_packets())
            message_port_pub(pmt::mp(packets_port), std::any_cast<pmt::pmt_t>(pdu));
        for (const dsp::correction& message : d_kernel.take())
            message_port_pub(pmt::mp(control_port), control_pdu(message.pack()));
        while (d_refusals < d_kernel.refusals().size())
            d_logger->warn("{}", d_kernel.refusals()[d_refusals++]);
    }

    void add_packet(const pmt::pmt_t& pdu)
    {
        static const pmt::pmt_t user_key = pmt::mp("user"), seq_key = pmt::mp("seq");
        const bool bytes = pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu));
        const pmt::pmt_t user = bytes ? metadata_entry(pmt::car(pdu), user_key) : nullptr,
                         seq = bytes ? metadata_entry(pmt::car(pdu), seq_key) : nullptr;
        if (!user || !seq)
            refuse(pdu, "a receiver's PDU, with \"user\" and \"seq\"");
        update([&] {
            d_kernel.traffic().add_packet(integer_in(user),
                                          uint32_t(integer_in(seq, "seq")),
                                          pmt::length(pmt::cdr(pdu)), pdu);
        });
    }

    void observe(const pmt::pmt_t& slot)
    {
        // A slot's packets were posted before it, and must not be taken for lost.
        const pmt::pmt_t port = pmt::mp(packets_port);
        while (const pmt::pmt_t pdu = delete_head_nowait(port))
            dispatch_msg(port, pdu);

        const pmt::pmt_t sample = metadata_entry(slot, pmt::mp("sample"));
        if (!sample)
            refuse(slot, "a receiver's \"slots\" dictionary, with \"sample\"");
        const auto users = dsp::reports_of([&](const char* name) {
            const pmt::pmt_t values = metadata_entry(slot, pmt::mp(name));
            std::optional<std::vector<double>> column;
            const auto take = [&](const auto& x) { column.emplace(x.begin(), x.end()); };
            if (values && pmt::is_f32vector(values))
                take(pmt::f32vector_elements(values));
            else if (values && pmt::is_s32vector(values))
                take(pmt::s32vector_elements(values));
            return column;
        });
        update([&] { d_kernel.observe(integer_in(sample, "sample"), users); });
    }

    void push(gr_vector_const_void_star& inputs, int count)
    {
        try {
            d_kernel.push(rows_of(inputs, 0, inputs.size()).data(), count);
        } catch (const std::exception& error) {
            d_logger->error("proportional fair takes over from the scheduler: {}",
                            error.what());
            d_kernel.traffic().set_scheduler({});
        }
        if (d_kernel.traffic().misses_packets() && !std::exchange(d_warned, true))
            d_logger->error("reliable users get no acknowledgements until the receiver's "
                            "'pdus' are connected to this block");
    }

    void show_states(int samples)
    {
        const auto known = members();
        const auto reports = [](const member_status& m) { return !m.modulation.empty(); };
        const bool traffic = std::any_of(known.begin(), known.end(), reports);
        const bool due = traffic && (d_unshown += samples) >= d_show_every;
        std::vector<int32_t> users;
        std::vector<std::string> states;
        std::vector<double> resent, goodputs, delivered;
        for (const member_status& member : known) {
            member_status& shown = d_shown[member.user];
            if (member.clashes > std::exchange(shown.clashes, member.clashes))
                d_logger->warn("refused a second transmitter that claimed user {}",
                               member.user);
            if (member.state == std::exchange(shown.state, member.state) && !due)
                continue;
            users.push_back(member.user);
            states.push_back(member.state);
            resent.push_back(double(member.resent));
            goodputs.push_back(member.recent_bps);
            delivered.push_back(member.reliable ? double(member.packets) : -1);
        }
        d_unshown = due ? 0 : d_unshown;
        if (users.empty())
            return;
        pmt::pmt_t message =
            make_dict({{pmt::mp("user"), pmt::init_s32vector(users.size(), users)},
                       {pmt::mp("state"), symbols_of(states)}});
        const auto reals = [](const auto& x) { return pmt::init_f64vector(x.size(), x); };
        if (traffic)
            message = make_dict({{pmt::mp("resent"), reals(resent)},
                                 {pmt::mp("goodput_bps"), reals(goodputs)},
                                 {pmt::mp("delivered"), reals(delivered)}},
                                message);
        message_port_pub(pmt::mp(states_port), message);
    }

    dsp::ranging_controller d_kernel;
    std::vector<member_status> d_shown; // by user
    int64_t d_show_every, d_unshown = 0;
    size_t d_refusals = 0;
    bool d_warned = false;
};

} // namespace

ranging_controller::sptr ranging_controller::make(const link& settings,
                                                  double sample_rate, double frequency,
                                                  int64_t antennas, bool reliable,
                                                  bool adapt, scheduler share)
{
    return gnuradio::make_block_sptr<ranging_controller_impl>(
        dsp::cell(settings, sample_rate, frequency), antennas, reliable, adapt,
        std::move(share));
}

} // namespace gr::pofdma
