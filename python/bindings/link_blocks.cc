// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_values.h"
#include "packet_sender.h"
#include "stages.h"

#include <gnuradio/pofdma/deframer.h>
#include <gnuradio/pofdma/framer.h>
#include <gnuradio/pofdma/multiuser_transmitter.h>
#include <gnuradio/pofdma/pulse_shaper.h>
#include <gnuradio/pofdma/receiver.h>
#include <gnuradio/pofdma/slot_estimator.h>
#include <gnuradio/pofdma/synchronizer.h>
#include <gnuradio/pofdma/user_bytes.h>

namespace gr::pofdma::bindings {
namespace {

template <class Block>
py::dict status(Block& block)
{
    py::dict status = to_python(released([&] { return block.status(); }));
    if constexpr (std::is_same_v<Block, receiver>)
        status["diagnosis"] = released([&] { return block.diagnosis(); });
    return status;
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
            "set_watched_user",
            [](Block& self, const std::optional<std::vector<int64_t>>& users) {
                self.set_watched_user(users);
            },
            "user"_a)
        .def(
            "set_deliver_failed",
            [](Block& self, bool deliver) { self.set_deliver_failed(deliver); },
            "deliver"_a, without_gil())
        .def(
            "keep_symbols",
            [](Block& self, const std::vector<int64_t>& users) {
                self.keep_symbols(users);
            },
            "users"_a, without_gil(),
            "Adds to the metadata of these users' packets, from each one's next on:\n"
            "`symbols` and `sent`, the data symbols of all its slots as equalised and "
            "as\n"
            "sent (the nearest points if the CRC fails); `evm`, their RMS difference "
            "over\n"
            "the RMS of `sent`, or then NaN; `channels`, the user's gains in each slot; "
            "and "
            "`start`,\n"
            "the sample of its first slot. An empty list turns this off.");
}

template <class Block>
auto bind_transmitter(py::module& module, const char* name, const char* doc)
{
    return bind_sender<Block>(module, name, doc)
        .def(
            "set_gain", [](Block& self, double gain) { self.set_gain(gain); }, "gain"_a,
            without_gil())
        .def(
            "set_peak_limit", [](Block& self, double db) { self.set_peak_limit(db); },
            "peak_limit"_a, without_gil(),
            "In dB over the mean power, from the next slot on; 0 for none.")
        .def(
            "set_widths",
            [](Block& self, const link::width_map& widths) { self.set_widths(widths); },
            "widths"_a, without_gil(),
            "With LDPC: gives users new widths from the next slot on, as {user: width}.")
        .def(
            "set_packet_bytes",
            [](Block& self, int64_t length) { self.set_packet_bytes(length); },
            "packet_bytes"_a, without_gil());
}

void bind_multiuser_transmitter(py::module& module)
{
    using block = multiuser_transmitter;
    bind_transmitter<block>(module, "multiuser_transmitter",
                            "Many users' packets to samples, in one block.")
        .def(py::init([](const link& settings,
                         const std::optional<std::vector<int64_t>>& users,
                         const std::string& modulation, const std::string& code_rate,
                         double gain, const std::string& idle, int64_t queue_limit,
                         const std::string& output, const std::string& fec,
                         double peak_limit) {
                 return block::make(settings, users.value_or(settings.users()),
                                    modulation, code_rate, gain, idle, queue_limit,
                                    output, fec, peak_limit);
             }),
             "link"_a, "users"_a = py::none(), "modulation"_a = "auto",
             "code_rate"_a = "1/2", "gain"_a = 0.0, "idle"_a = "random",
             "queue_limit"_a = packet_sender::default_queue_limit, "output"_a = "bus",
             "fec"_a = "auto", "peak_limit"_a = 0.0)
        .def(
            "send_as",
            [](block& self, int64_t user, const py::buffer& data, bool last,
               std::optional<double> timeout) {
                return send(data, timeout, [&](const auto& payload, double seconds) {
                    return self.send_as(user, payload, last, seconds);
                });
            },
            "user"_a, "data"_a, "last"_a = false, "timeout"_a = py::none(),
            "send() for one user.")
        .def("separate", &block::separate, "user"_a, "idle"_a,
             "queue_limit"_a = packet_sender::default_queue_limit, without_gil(),
             "Makes that user idle as a transmitter of its own would.")
        .def("close_as", &block::close_as, "user"_a, without_gil(),
             "close() for one user.")
        .def("sent_by", &block::sent_by, "user"_a, without_gil());
}

} // namespace

void bind_link_blocks(py::module& module)
{
    bind_transmitter<transmitter>(module, "transmitter", "One user's packets to samples.")
        .def(py::init(&transmitter::make), "link"_a, "user"_a, "modulation"_a = "auto",
             "code_rate"_a = "1/2", "gain"_a = 0.0, "idle"_a = "silence",
             "queue_limit"_a = packet_sender::default_queue_limit, "fec"_a = "auto",
             "peak_limit"_a = 0.0);
    bind_multiuser_transmitter(module);
    bind_sender<framer>(module, "framer", "One user's packets to slots of symbols.")
        .def(py::init(&framer::make), "link"_a, "user"_a, "modulation"_a = "auto",
             "code_rate"_a = "1/2", "idle"_a = "silence",
             "queue_limit"_a = packet_sender::default_queue_limit, "fec"_a = "auto");
    bind_block<pulse_shaper>(module, "pulse_shaper",
                             "Oversamples and shapes one user's stream.")
        .def(py::init(&pulse_shaper::make), "link"_a, "user"_a, "gain"_a = 0.0,
             "peak_limit"_a = 0.0)
        .def("set_gain", &pulse_shaper::set_gain, "gain"_a, without_gil());

    bind_receiver<receiver>(module, "receiver", "Samples to every user's packets.")
        .def(py::init([](const link& settings, const std::string& separation,
                         const std::string& grid, int64_t antennas, int64_t threads,
                         const py::object& stages) {
                 const auto block =
                     receiver::make(settings, separation, grid, antennas, threads);
                 if (const auto own = stages_of(settings, int(antennas), stages))
                     block->set_stages(own);
                 return block;
             }),
             "link"_a, "separation"_a = "joint", "grid"_a = "acquire", "antennas"_a = 1,
             "threads"_a = 0, "stages"_a = py::none());
    bind_block<synchronizer>(module, "synchronizer",
                             "Finds the slots in a stream, and separates their users.")
        .def(py::init(&synchronizer::make), "link"_a, "separation"_a = "joint",
             "grid"_a = "acquire", "antennas"_a = 1)
        .def("status", &status<synchronizer>);
    bind_block<slot_estimator>(
        module, "slot_estimator",
        "Estimates channel and noise in each slot, for the equalizer.")
        .def(py::init(&slot_estimator::make), "link"_a);
    bind_receiver<deframer>(module, "deframer",
                            "Equalised symbols to every user's packets.")
        .def(py::init(&deframer::make), "link"_a);
    bind_block<user_bytes>(module, "user_bytes",
                           "A receiver's packets to one user's stream of bytes.")
        .def(py::init(&user_bytes::make), "user"_a = 0, "on_loss"_a = "zeros")
        .def("packets", &user_bytes::packets, without_gil())
        .def("lost", &user_bytes::lost, without_gil())
        .def("complete", &user_bytes::complete, without_gil());
}

} // namespace gr::pofdma::bindings
