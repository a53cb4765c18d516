// SPDX-License-Identifier: GPL-3.0-or-later
#include "antenna_samples.h"
#include "dsp/base/check.h"
#include "mac/ranging_controller.h"
#include "mac/ranging_transmitter.h"
#include "mac/slot_columns.h"
#include "ranging_values.h"

// These keep the GIL, which also serves as their lock.
namespace gr::pofdma::bindings {
namespace {

using dsp::cfloat;

template <class Message>
Message unpacked(const py::buffer& data)
{
    const auto bytes = payload_of(data);
    return Message::unpack(bytes.data(), bytes.size());
}

array<cfloat> copy_of(const dsp::buffer<cfloat>& samples)
{
    return array<cfloat>(py::ssize_t(samples.size()), samples.data());
}

void bind_signal(py::module& module)
{
    using dsp::cell;
    py::class_<cell>(module, "cell",
                     "What a base station and its ranging users agree on.")
        .def(py::init<const link&, double, double>(), "link"_a, "sample_rate"_a,
             "frequency"_a)
        .def_property_readonly("link", &cell::settings)
        .def_property_readonly("sample_rate", &cell::sample_rate)
        .def_property_readonly("frequency", &cell::frequency)
        .def_property_readonly("full_gain", &cell::full_gain)
        .def_property_readonly("period", &cell::period)
        .def_property_readonly("subcarriers_per_ppm", &cell::subcarriers_per_ppm)
        .def_property_readonly("reach_ppm", &cell::reach_ppm);

    using detector = dsp::chirp_detector;
    py::class_<detector>(module, "chirp_detector", "Measures ranging signals.")
        .def(py::init<const cell&, int64_t>(), "cell"_a, "antennas"_a = 1)
        .def("listen", &detector::listen, "code"_a)
        .def(
            "push",
            [](detector& self, const array<cfloat>& samples) {
                const antenna_samples in(samples, self.antennas());
                py::list found;
                for (const dsp::chirp_detection& s : self.push(in.rows, in.n))
                    found.append(py::dict("code"_a = s.code, "ppm"_a = s.ppm,
                                          "delay"_a = s.delay, "level_db"_a = s.level_db,
                                          "floor_db"_a = s.floor_db));
                return found;
            },
            "samples"_a);

    module.def(
        "control_preamble", [] { return bytes_of(dsp::control_preamble()); },
        "What every control message of this release begins with.");
    module.def(
        "request_sender",
        [](const py::buffer& data) { return unpacked<dsp::request>(data).from.sender; },
        "message"_a, "Who sent a request; ValueError if it is not valid.");
    module.def(
        "correction_sender",
        [](const py::buffer& data) { return unpacked<dsp::correction>(data).to.sender; },
        "message"_a, "Whom a correction is for; ValueError if it is not valid.");
}

void bind_transmitter(py::module& module)
{
    using sender = dsp::ranging_transmitter;
    py::class_<sender>(module, "ranging_transmitter",
                       "One user that aligns itself with a base station.")
        .def(py::init([](const dsp::cell& cell, int64_t user, uint64_t id,
                         const std::string& modulation, const std::string& code_rate,
                         double gain, const std::string& fec, bool reliable, bool adapt,
                         double headroom_db) {
                 return new sender(cell, user, id, modulation, code_rate, gain,
                                   {fec, reliable, adapt, headroom_db});
             }),
             "cell"_a, "user"_a, "sender"_a, "modulation"_a = "auto",
             "code_rate"_a = "1/2", "gain"_a = 0.0, "fec"_a = "auto",
             "reliable"_a = false, "adapt"_a = false, "headroom_db"_a = HUGE_VAL)
        .def(
            "next",
            [](sender& self) {
                const sender::piece& piece = self.next();
                return py::make_tuple(copy_of(piece.samples),
                                      piece.message
                                          ? py::object(bytes_of(piece.message->pack()))
                                          : py::none());
            },
            "The next samples, and a request for the base station or None.")
        .def(
            "send",
            [](sender& self, const py::buffer& data, bool last) {
                const auto payload = payload_of(data);
                self.packets().send(payload.data(), payload.size(), last);
            },
            "data"_a, "last"_a = false)
        .def(
            "receive",
            [](sender& self, const py::buffer& data) {
                self.receive(unpacked<dsp::correction>(data));
            },
            "correction"_a)
        .def("set_peak_limit", &sender::set_peak_limit, "peak_limit"_a)
        .def("leave", &sender::leave)
        .def("status", [](const sender& self) { return to_python(self.status()); });
}

void observe(dsp::ranging_controller& self, const py::dict& slot)
{
    const auto column = [&](const char* name) -> std::optional<std::vector<double>> {
        if (!slot.contains(name))
            return {};
        return slot[name].cast<std::vector<double>>();
    };
    self.observe(slot["sample"].cast<int64_t>(), dsp::reports_of(column));
}

void bind_controller(py::module& module)
{
    using base = dsp::ranging_controller;
    py::class_<base>(module, "ranging_controller", "The base station's side of ranging.")
        .def(py::init<const dsp::cell&, int64_t>(), "cell"_a, "antennas"_a = 1)
        .def(
            "push",
            [](base& self, const array<cfloat>& samples) {
                const antenna_samples in(samples, self.antennas());
                self.push(in.rows, in.n);
            },
            "samples"_a)
        .def("observe", &observe, "slot"_a,
             "Takes an entry of link_receiver.take_slots().")
        .def(
            "receive",
            [](base& self, const py::buffer& data) {
                self.receive(unpacked<dsp::request>(data));
            },
            "request"_a)
        .def(
            "take",
            [](base& self) {
                py::list messages;
                for (const dsp::correction& message : self.take())
                    messages.append(bytes_of(message.pack()));
                return messages;
            },
            "The corrections that are to be sent.")
        .def(
            "require",
            [](base& self, bool reliable, bool adapt) {
                self.traffic().require(reliable, adapt);
            },
            "reliable"_a, "adapt"_a, "Turns these on for every user with LDPC.")
        .def(
            "set_scheduler",
            [](base& self, const py::object& share) {
                self.traffic().set_scheduler(scheduler_of(share));
            },
            "scheduler"_a)
        .def(
            "add_packet",
            [](base& self, int64_t user, uint32_t seq, size_t bytes,
               const py::object& packet) {
                self.traffic().add_packet(user, seq, bytes, packet);
            },
            "user"_a, "seq"_a, "n_bytes"_a, "packet"_a,
            "Takes a good packet, before the slot in which it ended.")
        .def(
            "take_packets",
            [](base& self) {
                py::list ready;
                for (const std::any& packet : self.traffic().take_packets())
                    ready.append(std::any_cast<py::object>(packet));
                return ready;
            },
            "The packets that can be passed on: in order, for a reliable user.")
        .def(
            "set_unwritten",
            [](base& self, int64_t user, uint64_t packets, uint64_t bytes) {
                self.traffic().set_unwritten(user, {packets, bytes});
            },
            "user"_a, "packets"_a, "n_bytes"_a,
            "Keeps that many of the latest packets taken from being acknowledged.")
        .def("misses_packets", [](base& self) { return self.traffic().misses_packets(); })
        .def("refusals", &base::refusals)
        .def("members", [](const base& self) { return to_python(self.members()); });
}

} // namespace

void bind_ranging_kernels(py::module& module)
{
    bind_signal(module);
    bind_transmitter(module);
    bind_controller(module);
}

} // namespace gr::pofdma::bindings
