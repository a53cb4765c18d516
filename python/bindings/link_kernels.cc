// SPDX-License-Identifier: GPL-3.0-or-later
#include "antenna_samples.h"
#include "dsp/base/check.h"
#include "dsp/rx/link_receiver.h"
#include "dsp/rx/order/packet_order.h"
#include "dsp/rx/slot_summary.h"
#include "dsp/tx/link_transmitter.h"
#include "link_values.h"
#include "stages.h"

#include <utility>

namespace gr::pofdma::bindings {
namespace {

using dsp::cfloat;

struct kept_packet {
    kept_packet(const dsp::packet& p, const waveform& wf)
        : ok(p.ok),
          user(p.user),
          label(p.label),
          place(p.place),
          coding(p.coding),
          scheme(&dsp::variant_name(wf, coding.precoder)),
          report(*p.report),
          sample(p.slot->sample),
          data(p.payload, p.payload + p.length),
          channel(p.channel->begin(), p.channel->end())
    {
        if (p.symbols)
            symbols = p.symbols->shared_from_this();
    }

    bool ok;
    int user;
    dsp::packet_label label;
    dsp::stream_place place;
    dsp::coding coding;
    const std::string* scheme;
    dsp::user_report report;
    int64_t sample;
    std::string data;
    std::vector<cfloat> channel;
    std::shared_ptr<const dsp::packet_symbols> symbols;
};

py::object kept_symbols(const kept_packet& packet)
{
    if (!packet.symbols)
        return py::none();
    const dsp::packet_symbols& kept = *packet.symbols;
    using share = decltype(packet.symbols);
    const py::capsule owner(new share(packet.symbols),
                            [](void* held) { delete static_cast<share*>(held); });
    const auto view = [&](const auto& x) {
        return array<cfloat>(x.size(), x.data(), owner);
    };
    return py::dict("start"_a = kept.start, "slots"_a = kept.slots,
                    "symbols"_a = view(kept.equalized), "sent"_a = view(kept.sent),
                    "channel"_a = view(kept.channel),
                    "slot_symbols"_a = kept.slot_symbols,
                    "slot_gains"_a = kept.slot_gains, "evm"_a = kept.evm,
                    "snr_db"_a = kept.snr_db, "cfo"_a = kept.cfo, "delay"_a = kept.delay);
}

/// A receiver that keeps what it decodes until Python asks for it.
class collecting_receiver
{
public:
    collecting_receiver(const link& settings, const std::string& separation,
                        const std::string& grid, int64_t antennas,
                        const py::object& stages, int64_t threads)
        : d_receiver(settings, separation, grid, antennas, threads)
    {
        if (const auto own = stages_of(settings, int(antennas), stages))
            d_receiver.set_stages(own);
        d_receiver.on_packet([this, wf = settings.wf()](const dsp::packet& p) {
            d_packets.emplace_back(p, wf);
        });
        d_receiver.on_slot([this](const dsp::slot_report& slot) {
            if (!d_keep_slots)
                return;
            dsp::slot_summary summary(slot, d_receiver.packets());
            if (!summary.user.empty())
                d_slots.push_back(std::move(summary));
        });
    }

    /// Runs `work` on the receiver while other Python threads go on.
    template <class Work>
    auto with(Work work)
    {
        py::gil_scoped_release released;
        const std::lock_guard held(d_mutex);
        return work(d_receiver);
    }

    std::vector<kept_packet> push(const array<cfloat>& samples)
    {
        const antenna_samples in(samples, d_receiver.antennas());
        return with([&](auto& receiver) {
            receiver.push(in.rows, in.n);
            return std::exchange(d_packets, {});
        });
    }

    std::vector<kept_packet> flush(const std::string& end)
    {
        const int kind = dsp::checked_choice("end", end, {"cut", "plain", "whole"});
        return with([&](auto& receiver) {
            receiver.flush(dsp::input_end(kind));
            return std::exchange(d_packets, {});
        });
    }

    void keep_slots(bool keep)
    {
        with([=](auto&) { d_keep_slots = keep; });
    }

    py::list take_slots()
    {
        py::list result;
        for (const auto& slot :
             with([this](auto&) { return std::exchange(d_slots, {}); })) {
            py::dict entry("sample"_a = slot.sample,
                           "interference_db"_a = slot.interference_db);
            slot.each_column([&](const char* name, const auto& values) {
                entry[name] = py::array(py::ssize_t(values.size()), values.data());
            });
            result.append(entry);
        }
        return result;
    }

private:
    std::mutex d_mutex;
    dsp::link_receiver d_receiver;
    bool d_keep_slots = false;
    std::vector<kept_packet> d_packets;
    std::vector<dsp::slot_summary> d_slots;
};

void bind_transmitter(py::module& module)
{
    using sender = dsp::link_transmitter;
    py::class_<dsp::transport_block>(module, "transport_block",
                                     "The packets that a sender codes together.")
        .def_readonly("seq", &dsp::transport_block::seq, "That of the first packet.")
        .def_readonly("packets", &dsp::transport_block::packets);
    py::class_<sender>(module, "link_transmitter",
                       "One user's packets to slots of samples.")
        .def(py::init<const link&, int64_t, const std::string&, const std::string&,
                      double, const std::string&, double>(),
             "link"_a, "user"_a, "modulation"_a = "auto", "code_rate"_a = "1/2",
             "gain"_a = 1.0, "fec"_a = "auto", "peak_limit"_a = 0.0)
        .def(
            "send",
            [](sender& self, const py::buffer& data, bool last) {
                const auto payload = payload_of(data);
                self.send(payload.data(), payload.size(), last);
            },
            "data"_a, "last"_a = false,
            "Queues a packet; `last` marks the end of a file.")
        .def_property_readonly("busy", &sender::busy)
        .def_property_readonly("queued", &sender::queued)
        .def_property_readonly("sent", &sender::sent)
        .def("set_device", &sender::set_device, "device"_a, "counter"_a = 0,
             "With random access: the packets queued from now on are that device's, "
             "and\ncount on from there.")
        .def("set_gain", &sender::set_gain, "gain"_a)
        .def("set_peak_limit", &sender::set_peak_limit, "peak_limit"_a)
        .def("set_modulation", &sender::set_modulation, "modulation"_a)
        .def("set_code_rate", &sender::set_code_rate, "code_rate"_a)
        .def("set_code", &sender::set_code, "fec"_a, "code_rate"_a)
        .def("set_scheme", &sender::set_scheme, "scheme"_a,
             "With LDPC: sends the packets queued from now on with that scheme's "
             "precoder.")
        .def(
            "set_width",
            [](sender& self, int64_t width, std::optional<int64_t> comb) {
                self.set_allocation(
                    width == 0
                        ? dsp::allocation{0, 0}
                        : dsp::allocation::of_user(
                              self.settings().wf(),
                              comb.value_or(self.user() % self.settings().wf().n_users()),
                              width));
            },
            "width"_a, "comb"_a = py::none(),
            "With LDPC: from the next slot on, sends where user `comb` of that width "
            "would.\nBy default that is this user. Width 0 is silence.")
        .def(
            "on_block",
            [](sender& self, const py::function& handler) {
                self.on_block([handler](const dsp::transport_block& block) {
                    handler(dsp::transport_block(block));
                });
            },
            "handler"_a, "Calls handler(block) as each new transport block begins.")
        .def(
            "resend",
            [](sender& self, const dsp::transport_block& block, int rv) {
                if (block.header.coding.code != dsp::fec::ldpc ||
                    block.header.user != self.user() ||
                    !block.header.is_known(self.settings().wf()))
                    throw py::value_error("block must be an LDPC block of this user");
                self.resend(block, rv);
            },
            "block"_a, "rv"_a,
            "Queues such a block again, with a redundancy version from 0 to 3.")
        .def(
            "next_slot",
            [](sender& self, bool beacon) {
                array<cfloat> samples(self.settings().slot_len());
                self.next_slot(samples.mutable_data(), beacon);
                return samples;
            },
            "beacon"_a = false,
            "With nothing queued: silence, or an idle slot if `beacon` is set.")
        .def(
            "next_symbols",
            [](sender& self) {
                array<cfloat> symbols({self.settings().slot_blocks(),
                                       self.combs().subcarriers(self.settings().wf())});
                self.framer::next_slot(symbols.mutable_data(), false);
                return symbols;
            },
            "In place of next_slot: a row for each block, before the link's precoder.")
        .def(
            "tail",
            [](sender& self) {
                array<cfloat> samples(self.tail_len());
                self.tail(samples.mutable_data());
                return samples;
            },
            "The samples that end a transmission.");
}

void bind_packet(py::module& module)
{
    using p = const kept_packet&;
    py::class_<kept_packet>(module, "packet",
                            "A received packet, and what was measured in its last slot.")
        .def_readonly("ok", &kept_packet::ok, "Whether the CRC holds.")
        .def_readonly("user", &kept_packet::user)
        .def_readonly("sample", &kept_packet::sample)
        .def_property_readonly(
            "kept", &kept_symbols,
            "None, or for a user of keep_symbols() a dict on all of the packet's slots:\n"
            "start, slots, symbols, sent, channel, evm, snr_db, cfo and delay.\n"
            "slot_symbols and slot_gains say how many values each slot has.")
        .def_property_readonly("data", [](p self) { return py::bytes(self.data); })
        .def_property_readonly("seq", [](p self) { return self.label.seq; })
        .def_property_readonly("last", [](p self) { return self.label.last; })
        .def_property_readonly(
            "restarts", [](p self) { return self.place.stream; },
            "How often its sender's numbers have begun again.")
        .def_property_readonly(
            "first", [](p self) { return self.place.first; },
            "The packets before this one went by before the receiver listened.")
        .def_property_readonly(
            "awaited", [](p self) { return self.place.awaited; },
            "No packet before this one can still come.")
        .def_property_readonly("snr_db", [](p self) { return self.report.snr_db; })
        .def_property_readonly("cfo", [](p self) { return self.report.cfo; })
        .def_property_readonly("delay", [](p self) { return self.report.delay; })
        .def_property_readonly("channel",
                               [](p self) {
                                   return array<cfloat>(self.channel.size(),
                                                        self.channel.data());
                               })
        .def_property_readonly(
            "modulation", [](p self) { return dsp::name_of(self.coding.modulation); })
        .def_property_readonly("code_rate",
                               [](p self) { return dsp::name_of(self.coding.rate); })
        .def_property_readonly(
            "fec", [](p self) { return dsp::fec_names()[int(self.coding.code)]; })
        .def_property_readonly("scheme", [](p self) { return *self.scheme; })
        .def_property_readonly(
            "comb", [](p self) { return self.report.combs.first; },
            "The first of those on which it was sent.")
        .def_property_readonly("port", [](p self) { return self.report.combs.port; })
        .def_property_readonly("width", [](p self) { return self.report.combs.width; });
}

void bind_receiver(py::module& module)
{
    using receiver = collecting_receiver;
    py::class_<receiver>(module, "link_receiver", "Samples to every user's packets.")
        .def(py::init<const link&, const std::string&, const std::string&, int64_t,
                      const py::object&, int64_t>(),
             "link"_a, "separation"_a = "joint", "grid"_a = "acquire", "antennas"_a = 1,
             "stages"_a = py::none(), "threads"_a = 1)
        .def("push", &receiver::push, "samples"_a,
             "Returns the packets that these samples complete. With several antennas, "
             "`samples` has a row for each.")
        .def("flush", &receiver::flush, "end"_a = "plain",
             "Ends the stream, and returns the last packets. If it was \"cut\", those "
             "under "
             "way are not lost.\nIf it is \"whole\", a user's unseen last packet is.")
        .def("stats",
             [](receiver& self) {
                 return to_python(self.with([](auto& r) { return r.stats(); }));
             })
        .def("status",
             [](receiver& self) {
                 return to_python(self.with([](auto& r) { return r.status(); }));
             })
        .def(
            "set_deliver_failed",
            [](receiver& self, bool deliver) {
                self.with([=](auto& r) { r.packets().set_deliver_failed(deliver); });
            },
            "deliver"_a,
            "Whether packets that fail their CRC are returned too, with `ok` false.")
        .def(
            "keep_symbols",
            [](receiver& self, const std::vector<int64_t>& users) {
                self.with([&](auto& r) { r.packets().keep_symbols(users); });
            },
            "users"_a,
            "The users whose packets get `kept`, from each one's next packet on.")
        .def("keep_slots", &receiver::keep_slots, "keep"_a)
        .def("take_slots", &receiver::take_slots,
             "The measurements of each slot since the last call.");
}

void bind_order(py::module& module)
{
    using order = dsp::packet_order;
    py::class_<order>(module, "packet_order",
                      "Passes on one user's packets once each and in order.")
        .def(py::init<uint32_t>(), "first"_a = 0)
        .def(
            "add",
            [](order& self, const py::object& packet, uint32_t seq, bool last,
               size_t bytes, std::optional<uint64_t> restarts) {
                return self.add(
                    {{seq & dsp::packet_label::seq_mask, last}, bytes, packet}, restarts);
            },
            "packet"_a, "seq"_a, "last"_a, "n_bytes"_a, "restarts"_a = py::none(),
            "False for a repeat. Without `restarts`, every step back is a restart.")
        .def("skip_to", &order::skip_to, "seq"_a,
             "Waits no longer for packets before this one.")
        .def("skip_all", &order::skip_all)
        .def(
            "take",
            [](order& self) {
                py::list ready;
                for (const order::packet& each : self.take())
                    ready.append(py::make_tuple(std::any_cast<py::object>(each.content),
                                                each.missing));
                return ready;
            },
            "The packets that are now in order, each with the count missing before it.")
        .def("stats", [](const order& self) { return to_python(self.tally().stats()); })
        .def_property_readonly("too_late", &order::too_late,
                               "How many came after it had stopped waiting for them.");
}

py::list viterbi_decode(const std::vector<py::object>& values)
{
    std::vector<array<int8_t>> codewords;
    for (const py::object& soft : values)
        codewords.push_back(whole_array<int8_t>(soft));
    dsp::viterbi decoder;
    py::list decoded;
    for (const auto& soft : codewords) {
        const int steps = dsp::checked_int("the number of soft pairs", soft.size() / 2,
                                           dsp::tail_bits + 1, 1 << 20);
        for (int i = 0; i < 2 * steps; ++i)
            dsp::checked_int("a soft value", soft.data()[i], -dsp::viterbi::max_soft,
                             dsp::viterbi::max_soft);
        array<uint8_t> bytes(dsp::ceil_div(steps - dsp::tail_bits, 8));
        decoder.add(soft.data(), steps - dsp::tail_bits, bytes.mutable_data());
        decoded.append(bytes);
    }
    decoder.decode();
    return decoded;
}

} // namespace

void bind_link_kernels(py::module& module)
{
    bind_transmitter(module);
    bind_packet(module);
    bind_receiver(module);
    bind_order(module);
    module.def("viterbi_decode", &viterbi_decode, "codewords"_a,
               "The bytes of terminated rate-1/2 codewords, given as soft values from "
               "-31 to 31, positive for 0.");
}

} // namespace gr::pofdma::bindings
