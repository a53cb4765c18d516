// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/base/check.h"
#include "ranging_values.h"
#include "sim/band_converter.h"
#include "sim/cell_simulation.h"
#include "sim/known_channel.h"
#include "stages.h"

#include <gnuradio/pofdma/path_combiner.h>

namespace gr::pofdma::bindings {
namespace {

using dsp::cfloat;
using filters = std::vector<path_model::filter>;
using simulation = dsp::cell_simulation;

trace trace_of(const array<cfloat>& values)
{
    dsp::checked_int("the number of a trace's axes", values.ndim(), 2, 3);
    const cfloat* const first = values.data();
    const int size = dsp::checked_int("a trace's size", values.size(), 1, INT32_MAX);
    return {std::make_shared<std::vector<cfloat>>(first, first + size),
            int(values.shape(0)), int(values.shape(1))};
}

/// Rows of any lengths, or more quickly a matrix.
filters filters_of(const py::object& rows)
{
    if (!py::isinstance<py::array>(rows))
        return rows.cast<filters>();
    const array<cfloat> matrix(rows);
    dsp::checked_int("the number of the taps' axes", matrix.ndim(), 2, 2);
    filters result;
    for (py::ssize_t row = 0, n = matrix.shape(1); row < matrix.shape(0); ++row)
        result.emplace_back(matrix.data() + row * n, matrix.data() + (row + 1) * n);
    return result;
}

path_model make_path(const radio_model& radio, const py::object& taps,
                     const py::object& rays, double doppler_hz, double offset,
                     const trace& gains, double update_rate)
{
    return {radio, filters_of(taps), filters_of(rays), doppler_hz, offset,
            gains, update_rate};
}

void bind_models(py::module& module)
{
    py::class_<oscillator>(module, "oscillator",
                           "A simulated radio's carrier and sample clock.")
        .def(py::init<double, double, double, double, double, double>(), "ppm"_a = 0.0,
             "wander_ppm"_a = 0.0, "wander_period_s"_a = 60.0, "wander_phase"_a = 0.0,
             "linewidth_hz"_a = 0.0, "drift_ppm_per_s"_a = 0.0)
        .def_readonly("ppm", &oscillator::ppm)
        .def("speed", &dsp::speed_of, "seconds"_a,
             "Its true frequency over the nominal one, at that time.");
    using mask = decltype(radio_model::phase_noise);
    py::class_<radio_model>(module, "radio_model", "A radio's faults; see air.h.")
        .def(py::init<oscillator, double, mask, cfloat, cfloat, double, double, int,
                      double, double, double, double>(),
             "reference"_a = oscillator(), "clock_ppm"_a = 0.0, "phase_noise"_a = mask(),
             "image"_a = 0.0, "leak"_a = 0.0, "saturation"_a = 0.0, "smoothness"_a = 2.0,
             "bits"_a = 0, "full_scale"_a = 1.0, "phase_deg"_a = 0.0, "droop_db"_a = 0.0,
             "memory"_a = 0.0);
    py::class_<trace>(module, "trace", "Measured values; see air.h.")
        .def(py::init<>())
        .def(py::init(&trace_of), "values"_a)
        .def(
            "starting_at",
            [](trace self, double share) {
                self.first = share * self.instants;
                return self;
            },
            "share"_a, "The same values, played from that share of their length.");
    py::class_<path_model>(module, "path_model",
                           "A transmitter and its channel; see air.h.")
        .def(py::init(&make_path), "radio"_a = radio_model(),
             "taps"_a = filters(1, path_model::filter(1, 1)), "rays"_a = filters(),
             "doppler_hz"_a = 0.0, "offset"_a = 0.0, "gains"_a = trace(),
             "update_rate"_a = 0.0);
    py::class_<interferer>(module, "interferer", "Another signal; see air.h.")
        .def(py::init<double, double, double, double, double, trace>(), "low_hz"_a,
             "high_hz"_a, "power"_a, "burst_s"_a = 0.0, "period_s"_a = 0.0,
             "samples"_a = trace());
    py::class_<air>(module, "air", "The receiver and its surroundings; see air.h.")
        .def(py::init<double, double, int, double, radio_model, std::vector<interferer>,
                      uint64_t, double>(),
             "sample_rate"_a = 1.0, "frequency"_a = 0.0, "antennas"_a = 1,
             "noise_voltage"_a = 0.0, "receiver"_a = radio_model(),
             "interferers"_a = std::vector<interferer>(), "seed"_a = 0,
             "start_s"_a = 0.0);
}

constexpr int max_simulated_samples = 1 << 28;

int length_of(const array<cfloat>& samples, int most = max_simulated_samples)
{
    return dsp::checked_int("the number of samples", samples.size(), 0, most);
}

void write_path(dsp::simulator& self, int64_t path, const array<cfloat>& samples)
{
    self.path(path).write(samples.data(), length_of(samples));
}

void play(dsp::simulator& self, int64_t path, const py::object& sender)
{
    auto& chain = sender.cast<dsp::link_transmitter&>();
    self.path(path).play(
        [sender, &chain](cfloat* samples) {
            return chain.drain(samples) ? std::optional(chain.repeats()) : std::nullopt;
        },
        chain.settings().block_len());
}

/// Each row of `heard` must be contiguous.
void hear(dsp::simulator& self, py::array_t<cfloat, 0> heard, bool on_top)
{
    if (heard.ndim() != 2 || heard.shape(0) != self.antennas() ||
        (heard.shape(1) > 1 && heard.strides(1) != sizeof(cfloat)))
        throw std::invalid_argument("heard must have an unbroken row for each antenna");
    std::vector<cfloat*> rows;
    for (int antenna = 0; heard.size() > 0 && antenna < self.antennas(); ++antenna)
        rows.push_back(heard.mutable_data(antenna));
    self.read(rows.data(),
              dsp::checked_int("count", heard.shape(1), 0, max_simulated_samples),
              on_top);
}

array<cfloat> read_antennas(dsp::simulator& self, int64_t n,
                            const std::optional<array<cfloat>>& background)
{
    const int count = dsp::checked_int("count", n, 0, max_simulated_samples);
    array<cfloat> out({self.antennas(), count});
    if (background) {
        dsp::checked_int("the background's size", background->size(), out.size(),
                         out.size());
        std::copy_n(background->data(), out.size(), out.mutable_data());
    }
    hear(self, out, background.has_value());
    return out;
}

py::object propagate(const array<cfloat>& samples, const path_model::filter& taps,
                     double offset)
{
    dsp::simulator channel(air{});
    write_path(channel, channel.add_path({{}, {taps}, {}, 0, offset}), samples);
    return read_antennas(channel, samples.size() + py::ssize_t(taps.size()) - 1, {})
        .attr("ravel")();
}

void bind_simulator_kernel(py::module& module)
{
    py::class_<dsp::simulator>(module, "simulator",
                               "Radios, channels, other signals and noise.")
        .def(py::init<const air&>(), "air"_a = air())
        .def("add_path", &dsp::simulator::add_path, "path"_a, "advance"_a = 0.0,
             "Adds a transmitter that starts now, and returns its number.")
        .def("remove", &dsp::simulator::remove, "path"_a, "Takes a transmitter away.")
        .def("set_gain", &dsp::simulator::set_gain, "gain"_a,
             "The receiver's, as an amplitude.")
        .def("set_noise_voltage", &dsp::simulator::set_noise_voltage, "voltage"_a,
             "The root of the noise power at each antenna.")
        .def("write", &write_path, "path"_a, "samples"_a, "Sends samples.")
        .def("play", &play, "path"_a, "sender"_a,
             "Sends all that a link_transmitter has queued and its tail, as reading "
             "needs them.")
        .def(
            "available",
            [](dsp::simulator& self, int64_t path) {
                return self.path(path).available();
            },
            "path"_a, "How many samples can be read before that path falls silent.")
        .def("read", &read_antennas, "count"_a, "background"_a = py::none(),
             "A row of samples for each antenna, on top of `background`.")
        .def("hear", &hear, "heard"_a.noconvert(), "on_top"_a = false,
             "Reads into these rows.");
    module.def("propagate", &propagate, "samples"_a, "taps"_a, "offset"_a = 0.0,
               "Convolves with the taps, then shifts by `offset` cycles per sample.");
}

void bind_radio_parts(py::module& module)
{
    py::class_<dsp::front_end>(module, "front_end",
                               "A simulated radio's converter, modulator and amplifier.")
        .def(py::init<const radio_model&>(), "radio"_a)
        .def(
            "transmit",
            [](dsp::front_end& self, const array<cfloat>& samples) {
                array<cfloat> out(length_of(samples), samples.data());
                self.transmit(out.mutable_data(), int(out.size()));
                return out;
            },
            "samples"_a, "What leaves the amplifier.");
    py::class_<dsp::band_converter>(module, "band_converter",
                                    "Takes a signal to another rate and tuning.")
        .def(py::init<double, double, double>(), "in_rate"_a, "out_rate"_a, "shift_hz"_a)
        .def(
            "convert",
            [](dsp::band_converter& self, const array<cfloat>& samples) {
                const auto out = self(samples.data(), length_of(samples, 1 << 20));
                return array<cfloat>(out.size(), out.data());
            },
            "samples"_a, "The output's next samples.");
}

void bind_channel_parts(py::module& module)
{
    auto parts = module.def_submodule("_channel", "The blocks inside multiuser_channel.");
    parts.def("shifting_combiner", &make_shifting_combiner, "tail"_a, "advance"_a,
              "rewired_advance"_a);
    path_combiner::sptr (*const make)(const air&, const std::vector<path_model>&, int64_t,
                                      int64_t, bool) = &path_combiner::make;
    bind_block<path_combiner>(parts, "path_combiner", "The simulator as a block.")
        .def(py::init(make), "air"_a, "paths"_a, "precursor"_a, "tail"_a, "bus"_a = false)
        .def(py::init(&path_combiner::make_modulating), "air"_a, "paths"_a, "precursor"_a,
             "tail"_a, "link"_a, "users"_a, "gain"_a, "peak_limit"_a)
        .def("set_gain", &path_combiner::set_gain, "path"_a, "gain"_a, without_gil())
        .def("set_frequency_offset", &path_combiner::set_frequency_offset, "path"_a,
             "offset"_a, without_gil())
        .def("set_noise_voltage", &path_combiner::set_noise_voltage, "voltage"_a,
             without_gil())
        .def("follow_gain", &path_combiner::follow_gain, "assumed"_a, without_gil());
}

/// The taps lie one sample apart before oversampling.
int add_plain_radio(simulation& self, int64_t user, const oscillator& own,
                    const path_model::filter& taps, double start_s)
{
    const size_t spacing = self.settings().oversample(),
                 count = dsp::checked_int("the number of taps", taps.size(), 1, 4096);
    path_model::filter spaced((count - 1) * spacing + 1);
    for (size_t i = 0; i < count; ++i)
        spaced[i * spacing] = taps[i];
    path_model model;
    model.radio.reference = own;
    model.taps.assign(self.antennas(), spaced);
    return self.add_radio(user, model, 0, start_s);
}

py::dict result(simulation& self, int radio)
{
    const simulation::score s = self.result(radio);
    return py::dict("join_s"_a = s.join_s, "aligned_at_s"_a = s.aligned_at_s,
                    "packets"_a = s.received, "lost"_a = int64_t(s.sent - s.received),
                    "bytes"_a = s.bytes, "delivered_at_s"_a = s.delivered_at_s,
                    "max_width"_a = s.max_width, "max_cfo"_a = s.max_cfo,
                    "max_delay"_a = s.max_delay, **to_python(s.status));
}

void bind_cell_simulation(py::module& module)
{
    py::class_<simulation>(module, "cell_simulation",
                           "Free-running radios and a base station.")
        .def(py::init([](const dsp::cell& cell, const std::variant<oscillator, air>& base,
                         const std::string& modulation, const std::string& code_rate,
                         const std::string& separation, int packet_bytes, double snr_db,
                         double control_delay_s, double buffer_s, bool loop,
                         uint64_t seed, const std::string& fec, bool reliable, bool adapt,
                         std::optional<double> headroom_db, double peak_limit) {
                 air heard;
                 if (const auto* reference = std::get_if<oscillator>(&base))
                     heard.receiver.reference = *reference;
                 else
                     heard = std::get<air>(base);
                 return new simulation(
                     cell,
                     {modulation,
                      code_rate,
                      separation,
                      packet_bytes,
                      snr_db,
                      control_delay_s,
                      buffer_s,
                      loop,
                      seed,
                      {fec, reliable, adapt, headroom_db.value_or(HUGE_VAL)},
                      peak_limit},
                     heard);
             }),
             "cell"_a, "base"_a, py::kw_only(), "modulation"_a, "code_rate"_a,
             "separation"_a, "packet_bytes"_a, "snr_db"_a, "control_delay_s"_a,
             "buffer_s"_a, "loop"_a, "seed"_a, "fec"_a = "auto", "reliable"_a = false,
             "adapt"_a = false, "headroom_db"_a = py::none(), "peak_limit"_a = 0.0)
        .def("add_radio", &add_plain_radio, "user"_a, "oscillator"_a, "taps"_a,
             "start_s"_a)
        .def("add_path", &simulation::add_radio, "user"_a, "path"_a, "precursor"_a,
             "start_s"_a, "ranging_only"_a = false)
        .def("offer", &simulation::offer, "radio"_a, "bps"_a,
             "The rate of the packets that a radio makes up; at first it has no limit.")
        .def(
            "send",
            [](simulation& self, int radio, const py::buffer& data, bool last) {
                self.send(radio, payload_of(data), last);
            },
            "radio"_a, "data"_a, "last"_a = false,
            "Gives a radio your packets in place of those.")
        .def("close", &simulation::close, "radio"_a, "It leaves once it has sent them.")
        .def("backlog", &simulation::backlog, "radio"_a,
             "The bytes of yours that it has yet to take.")
        .def(
            "take_packets",
            [](simulation& self) {
                py::list packets;
                for (const simulation::delivery& p : self.take_packets())
                    packets.append(py::make_tuple(p.user, p.label.seq, p.label.last,
                                                  bytes_of(p.payload)));
                return packets;
            },
            "Those that have arrived since the last call, as (user, seq, last, data).")
        .def(
            "set_scheduler",
            [](simulation& self, const py::object& share) {
                self.set_scheduler(scheduler_of(share));
            },
            "scheduler"_a)
        .def(
            "set_stages",
            [](simulation& self, const py::object& stages) {
                if (const auto own = stages_of(self.settings(), self.antennas(), stages))
                    self.set_stages(own);
            },
            "stages"_a, "Those of the base station's receiver, before the run.")
        .def(
            "disturb_control",
            [](simulation& self, double loss, double repeats, double jitter_s) {
                self.disturb_control({loss, repeats, jitter_s});
            },
            "loss"_a = 0.0, "repeats"_a = 0.0, "jitter_s"_a = 0.0,
            "Drops and repeats that share of control messages, and delays each by up to "
            "that.")
        .def("run_until", &simulation::run_until, "seconds"_a)
        .def("drain", &simulation::drain)
        .def("drop", &simulation::drop, "radio"_a, "samples"_a)
        .def("underrun", &simulation::underrun, "radio"_a, "samples"_a)
        .def("switch_off", &simulation::switch_off, "radio"_a)
        .def("cut_control", &simulation::cut_control, "radio"_a, "cut"_a)
        .def("result", &result, "radio"_a)
        .def("stats",
             [](const simulation& self) { return to_python(self.receiver().stats()); })
        .def(
            "members",
            [](const simulation& self) { return to_python(self.controller().members()); })
        .def_property_readonly("seconds", &simulation::seconds)
        .def_property_readonly("collisions", &simulation::collisions)
        .def_property_readonly("wrong", &simulation::wrong);
}

py::array known_channel(const std::string& scheme, const std::string& modulation,
                        double code_rate, double distortion, const array<float>& snrs,
                        const std::vector<int64_t>& trials, uint64_t seed)
{
    if (snrs.ndim() != 3 || size_t(snrs.shape(0)) != trials.size())
        throw std::invalid_argument(
            "snrs must be [trial, hop, subcarrier], with a row for each trial");
    const dsp::known_channel channel{
        scheme,    int(snrs.shape(2)), dsp::parse_modulation(modulation),
        code_rate, distortion,         seed};
    const auto arrived = channel(snrs.data(), int(snrs.shape(1)), trials);
    return array<uint8_t>(arrived.size(), arrived.data()).attr("astype")("bool");
}

} // namespace

void bind_simulator(py::module& module, py::module& dsp)
{
    bind_models(dsp);
    bind_simulator_kernel(dsp);
    bind_radio_parts(dsp);
    bind_cell_simulation(dsp);
    dsp.def("known_channel", &known_channel, "scheme"_a, "modulation"_a, "code_rate"_a,
            "distortion"_a, "snrs"_a, "trials"_a, "seed"_a,
            "Whether each trial's LDPC block arrives, through gains that the receiver is "
            "given.");
    bind_channel_parts(module);
}

} // namespace gr::pofdma::bindings
