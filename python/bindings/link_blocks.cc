// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_values.h"

#include <gnuradio/pofdma/deframer.h>
#include <gnuradio/pofdma/framer.h>
#include <gnuradio/pofdma/pulse_shaper.h>
#include <gnuradio/pofdma/receiver.h>
#include <gnuradio/pofdma/slot_estimator.h>
#include <gnuradio/pofdma/synchronizer.h>
#include <gnuradio/pofdma/transmitter.h>

namespace gr::pofdma::bindings {
namespace {

template <class Work>
auto released(Work work)
{
    py::gil_scoped_release others_may_run;
    return work();
}

/// Waits in short steps, so that Ctrl-C gets through.
bool send(packet_sender& sender, const py::buffer& data, bool last,
          std::optional<double> timeout)
{
    constexpr double step = 0.1;
    const auto payload = payload_of(data);
    for (double left = timeout.value_or(HUGE_VAL);; left -= step) {
        if (released([&] { return sender.send(payload, last, std::min(left, step)); }))
            return true;
        if (PyErr_CheckSignals() != 0)
            throw py::error_already_set();
        if (left <= step)
            return false;
    }
}

template <class Block>
auto bind_sender(py::module& module, const char* name, const char* doc)
{
    return bind_block<Block>(module, name, doc)
        .def(
            "send",
            [](Block& self, const py::buffer& data, bool last,
               std::optional<double> timeout) { return send(self, data, last, timeout); },
            "data"_a, "last"_a = false, "timeout"_a = py::none(),
            "Waits for room in the queue, and returns False if `timeout` seconds pass "
            "first.")
        .def(
            "close", [](Block& self) { self.close(); }, without_gil(),
            "Ends the stream once the queue is empty.")
        .def(
            "set_modulation",
            [](Block& self, const std::string& name) { self.set_modulation(name); },
            "modulation"_a, without_gil())
        .def(
            "set_code_rate",
            [](Block& self, const std::string& name) { self.set_code_rate(name); },
            "code_rate"_a, without_gil())
        .def(
            "sent", [](Block& self) { return self.sent(); }, without_gil())
        .def(
            "dropped", [](Block& self) { return self.dropped(); }, without_gil())
        .def(
            "queued", [](Block& self) { return self.queued(); }, without_gil());
}

template <class Block>
py::dict status(Block& block)
{
    return to_python(released([&] { return block.status(); }));
}

template <class Block>
auto bind_receiver(py::module& module, const char* name, const char* doc)
{
    return bind_block<Block>(module, name, doc)
        .def(
            "stats",
            [](Block& self) { return to_python(released([&] { return self.stats(); })); },
            "Counters and averages of each user heard.")
        .def("status", &status<Block>)
        .def(
            "set_watched_user",
            [](Block& self, int64_t user) { self.set_watched_user(user); }, "user"_a)
        .def(
            "set_deliver_failed",
            [](Block& self, bool deliver) { self.set_deliver_failed(deliver); },
            "deliver"_a, without_gil());
}

} // namespace

void bind_link_blocks(py::module& module)
{
    bind_sender<transmitter>(module, "transmitter", "One user's packets to samples.")
        .def(py::init(&transmitter::make), "link"_a, "user"_a, "modulation"_a = "qpsk",
             "code_rate"_a = "1/2", "gain"_a = 0.0, "idle"_a = "silence",
             "queue_limit"_a = packet_sender::default_queue_limit)
        .def("set_gain", &transmitter::set_gain, "gain"_a, without_gil());
    bind_sender<framer>(module, "framer", "One user's packets to slots of symbols.")
        .def(py::init(&framer::make), "link"_a, "user"_a, "modulation"_a = "qpsk",
             "code_rate"_a = "1/2", "idle"_a = "silence",
             "queue_limit"_a = packet_sender::default_queue_limit);
    bind_block<pulse_shaper>(module, "pulse_shaper",
                             "Oversamples and shapes one user's stream.")
        .def(py::init(&pulse_shaper::make), "link"_a, "user"_a, "gain"_a = 0.0)
        .def("set_gain", &pulse_shaper::set_gain, "gain"_a, without_gil());

    bind_receiver<receiver>(module, "receiver", "Samples to every user's packets.")
        .def(py::init(&receiver::make), "link"_a, "separation"_a = "joint",
             "grid"_a = "acquire");
    bind_block<synchronizer>(module, "synchronizer",
                             "Finds the slots in a stream, and separates their users.")
        .def(py::init(&synchronizer::make), "link"_a, "separation"_a = "joint",
             "grid"_a = "acquire")
        .def("status", &status<synchronizer>);
    bind_block<slot_estimator>(
        module, "slot_estimator",
        "Estimates channel and noise in each slot, for the equalizer.")
        .def(py::init(&slot_estimator::make), "link"_a);
    bind_receiver<deframer>(module, "deframer",
                            "Equalised symbols to every user's packets.")
        .def(py::init(&deframer::make), "link"_a);
}

} // namespace gr::pofdma::bindings
