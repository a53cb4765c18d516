// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_sender.h"
#include "ranging_values.h"

#include <gnuradio/pofdma/ranging_controller.h>
#include <gnuradio/pofdma/ranging_transmitter.h>

namespace gr::pofdma::bindings {

void bind_ranging_blocks(py::module& module)
{
    using sender = ranging_transmitter;
    bind_sender<sender>(module, "ranging_transmitter",
                        "One user's packets to samples, aligned with a base station.")
        .def(py::init(&sender::make), "link"_a, "user"_a, "sample_rate"_a, "frequency"_a,
             "modulation"_a = "auto", "code_rate"_a = "1/2", "gain"_a = 0.0,
             "queue_limit"_a = packet_sender::default_queue_limit, "fec"_a = "auto",
             "reliable"_a = false, "adapt"_a = false, "headroom_db"_a = HUGE_VAL)
        .def("status",
             [](sender& self) {
                 return to_python(released([&] { return self.status(); }));
             })
        .def("set_peak_limit", &sender::set_peak_limit, "peak_limit"_a, without_gil())
        .def("range_again", &sender::range_again, without_gil(),
             "Goes quiet and joins anew.")
        .def("leave", &sender::leave, without_gil(),
             "Ends the stream, whatever is queued.");

    using base = ranging_controller;
    bind_block<base>(module, "ranging_controller",
                     "Makes a receiver with a fixed grid into a base station.")
        .def(py::init([](const link& settings, double sample_rate, double frequency,
                         int64_t antennas, bool reliable, bool adapt,
                         const py::object& share) {
                 return base::make(settings, sample_rate, frequency, antennas, reliable,
                                   adapt, scheduler_of(share));
             }),
             "link"_a, "sample_rate"_a, "frequency"_a, "antennas"_a = 1,
             "reliable"_a = false, "adapt"_a = false, "scheduler"_a = "proportional-fair")
        .def(
            "members",
            [](base& self) {
                return to_python(released([&] { return self.members(); }));
            },
            "The state of each user that has asked to join.");
}

} // namespace gr::pofdma::bindings
