// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link_values.h"

#include <gnuradio/pofdma/packet_sender.h>

// The methods that every block with a queue of packets has.
namespace gr::pofdma::bindings {

template <class Work>
auto released(Work work)
{
    py::gil_scoped_release others_may_run;
    return work();
}

/// Calls attempt(payload, seconds) in short steps, so that Ctrl-C gets through.
template <class Attempt>
bool send(const py::buffer& data, std::optional<double> timeout, Attempt attempt)
{
    constexpr double step = 0.1;
    const auto payload = payload_of(data);
    for (double left = timeout.value_or(HUGE_VAL);; left -= step) {
        if (released([&] { return attempt(payload, std::min(left, step)); }))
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
               std::optional<double> timeout) {
                return send(data, timeout, [&](const auto& payload, double seconds) {
                    return self.send(payload, last, seconds);
                });
            },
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
            "set_code",
            [](Block& self, const std::string& fec, const std::string& rate) {
                self.set_code(fec, rate);
            },
            "fec"_a, "code_rate"_a, without_gil(),
            "Changes the code, to one of FECS, together with its rate.")
        .def(
            "set_scheme",
            [](Block& self, const std::string& name) { self.set_scheme(name); },
            "scheme"_a, without_gil(),
            "With LDPC: sends the packets queued from now on with that scheme's "
            "precoder.")
        .def(
            "sent", [](Block& self) { return self.sent(); }, without_gil())
        .def(
            "dropped", [](Block& self) { return self.dropped(); }, without_gil())
        .def(
            "queued", [](Block& self) { return self.queued(); }, without_gil());
}

} // namespace gr::pofdma::bindings
