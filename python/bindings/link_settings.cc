// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "dsp/base/check.h"
#include "dsp/fec/code_rate.h"
#include "dsp/frame/message.h"
#include "dsp/rx/diagnosis.h"
#include "dsp/rx/plain_noise.h"
#include "dsp/waveform/constellation.h"
#include "dsp/waveform/pulse.h"
#include "mac/traffic_sender.h"

#include <gnuradio/pofdma/grc_variables.h>
#include <pofdma/link.h>
#include <pybind11/operators.h>

namespace gr::pofdma::bindings {

using dsp::allocation_of;

namespace {

/// Gives a function of payload_map.h the arguments of link::packet_slots().
auto for_packet(int (*function)(const dsp::slot_layout&, int, const dsp::coding&, int))
{
    return [=](const link& self, int64_t n_bytes, const std::string& modulation,
               const std::string& code_rate, const std::string& fec, int64_t width) {
        self.packet_slots(n_bytes, modulation, code_rate, fec, width); // checks them
        return function(self.layout(), int(width),
                        dsp::coding::parse(self.wf(), modulation, code_rate, fec),
                        int(n_bytes));
    };
}

std::vector<int> bins_of(const link& settings, int64_t user)
{
    const dsp::allocation own = allocation_of(settings, user);
    const int m = settings.wf().symbols_per_user();
    std::vector<int> bins = own.tones(settings.wf());
    std::map<int, std::vector<int>> of_comb;
    for (int j = 0; j < own.width; ++j)
        of_comb[own.comb(settings.wf(), j)] =
            settings.wf().bins(own.comb(settings.wf(), j));
    for (int& place : bins)
        place = of_comb[place / m][place % m];
    return bins;
}

} // namespace

void bind_link_settings(py::module& module)
{
    module.attr("MODULATIONS") = py::tuple(py::cast(dsp::modulation_names()));
    module.attr("FECS") = py::tuple(py::cast(dsp::fec_names()));
    module.attr("CODE_RATES") = py::tuple(py::cast(dsp::code_rate_names(dsp::fec::conv)));
    module.attr("LDPC_RATES") = py::tuple(py::cast(dsp::code_rate_names(dsp::fec::ldpc)));
    module.attr("PULSES") = py::tuple(py::cast(dsp::pulse_names()));
    module.attr("ACCESSES") = py::tuple(py::cast(link::accesses()));
    module.attr("SLOTS") = py::tuple(py::cast(link::slots()));

    const auto settings = [](const link& self) {
        return py::make_tuple(self.wf(), self.oversample(), self.rolloff(), self.slot(),
                              self.widths(), self.pulse(), self.layers(), self.cell_id(),
                              self.cancel_cells(), self.access(), self.repeats());
    };
    py::class_<link>(module, "link",
                     "What both ends of a packet link share. Lengths are in samples "
                     "after oversampling.")
        .def(py::init<const waveform&, int64_t, double, const std::string&,
                      const link::width_map&, const std::string&, int64_t, int64_t,
                      const std::vector<int64_t>&, const std::string&, int64_t>(),
             "wf"_a = waveform(), "oversample"_a = 2, "rolloff"_a = 0.5,
             "slot"_a = "normal", "widths"_a = py::dict(), "pulse"_a = "rrc",
             "layers"_a = 1, "cell_id"_a = 0, "cancel_cells"_a = py::tuple(),
             "access"_a = "assigned", "repeats"_a = 1)
        .def_readonly_static("format_version", &link::format_version)
        .def_readonly_static("max_packet_bytes", &link::max_packet_bytes)
        .def_readonly_static("min_fft_len", &link::min_fft_len)
        .def_readonly_static("max_fft_len", &link::max_fft_len)
        .def_readonly_static("max_users", &link::max_users)
        .def_readonly_static("max_repeats", &link::max_repeats)
        .def_readonly_static("max_layers", &link::max_layers)
        .def_readonly_static("max_cell_id", &link::max_cell_id)
        .def_readonly_static("min_cp_len", &link::min_cp_len)
        .def_readonly_static("max_oversample", &dsp::max_oversample)
        .def_property_readonly("wf", &link::wf)
        .def_property_readonly("oversample", &link::oversample)
        .def_property_readonly("rolloff", &link::rolloff)
        .def_property_readonly("pulse", &link::pulse)
        .def_property_readonly("slot", &link::slot)
        .def_property_readonly("layers", &link::layers, "How many users share each comb.")
        .def_property_readonly("cell_id", &link::cell_id)
        .def_property_readonly(
            "cancel_cells", &link::cancel_cells,
            "The other cells whose users a receiver decodes and cancels.")
        .def_property_readonly(
            "n_users", &link::n_users,
            "The combs times the layers, or the number of devices that there can be.")
        .def_property_readonly("access", &link::access)
        .def_property_readonly("repeats", &link::repeats,
                               "In how many slots a burst of random access is sent.")
        .def(
            "place",
            [](const link& self, int64_t device, int64_t counter) {
                if (!self.layout().plan().random)
                    throw py::value_error(
                        "access is 'assigned'; only with 'random' are there devices");
                const dsp::allocation place =
                    dsp::message_label{
                        self.checked_user(device),
                        uint32_t(dsp::checked_int("counter", counter, 0, INT32_MAX))}
                        .place(self.layout());
                return std::pair(place.first, place.port);
            },
            "device"_a, "counter"_a = 0,
            "With random access: the comb and the port of that message.")
        .def_property_readonly("widths", &link::widths,
                               "Those above 1, as {user: width}.")
        .def_property_readonly("users", &link::users,
                               "Those whose comb does not belong to a wider user.")
        .def("width", &link::width, "user"_a, "0 for one that is not among `users`.")
        .def("checked_user", &link::checked_user, "user"_a,
             "Returns `user`, or raises ValueError if it is not among `users`.")
        .def("with_widths", &link::with_widths, "widths"_a,
             "This link with other widths.")
        .def(
            "combs",
            [](const link& self, int64_t user) {
                const auto own = allocation_of(self, user);
                std::vector<int> combs;
                for (int j = 0; j < own.width; ++j)
                    combs.push_back(own.comb(self.wf(), j));
                return combs;
            },
            "user"_a, "The combs, or bands, that a user owns.")
        .def("bins", &bins_of, "user"_a, "The FFT bins of all of a user's subcarriers.")
        .def(
            "waveform_of",
            [](const link& self, int64_t user) {
                return allocation_of(self, user).own_waveform(self.wf());
            },
            "user"_a, "The waveform for a mapper that follows this user's framer.")
        .def_property_readonly("block_len", &link::block_len)
        .def_property_readonly("slot_len", &link::slot_len)
        .def_property_readonly("filter_delay", &link::filter_delay)
        .def_property_readonly(
            "overhead", &link::overhead,
            "The share of a slot that preamble, pilots and header take.")
        .def("data_symbols", &link::data_symbols, "modulation"_a = "auto",
             "code_rate"_a = "1/2", "fec"_a = "auto", "width"_a = 1,
             "How many symbols of a user's slot carry data.")
        .def("packet_slots", &link::packet_slots, "n_bytes"_a, "modulation"_a = "auto",
             "code_rate"_a = "1/2", "fec"_a = "auto", "width"_a = 1,
             "How many slots a packet takes.")
        .def("packet_bytes", &link::packet_bytes, "slots"_a, "modulation"_a = "auto",
             "code_rate"_a = "1/2", "fec"_a = "auto", "width"_a = 1,
             "The largest packet that fits into that many slots.")
        .def("filled_bytes", for_packet(dsp::filled_length), "n_bytes"_a,
             "modulation"_a = "auto", "code_rate"_a = "1/2", "fec"_a = "auto",
             "width"_a = 1,
             "A packet size that wastes no room in the slots that `n_bytes` take.")
        .def("packets_sharing", for_packet(dsp::block_packets), "n_bytes"_a,
             "modulation"_a = "auto", "code_rate"_a = "1/2", "fec"_a = "auto",
             "width"_a = 1, "How many packets of that size share their slots.")
        .def("safe_gain", &link::safe_gain, "n_users"_a,
             "The gain at which the sum of that many users stays under 0.8.")
        .def("noise_voltage",
             py::overload_cast<const link&, double, double>(&grc::noise_voltage),
             "snr_db"_a, "gain"_a = 0.0,
             "A stock Channel Model's, for that SNR from transmitters of that gain.")
        .def(
            "_with_slots",
            [](const link& self, int64_t preamble_blocks, int64_t groups,
               int64_t group_payload) {
                return link(
                    dsp::slot_layout(self.wf(), preamble_blocks, groups, group_payload)
                        .with_pulse(self.layout().pulse())
                        .with_ports(self.layout().plan()),
                    self.oversample(), self.rolloff());
            },
            "preamble_blocks"_a, "groups"_a, "group_payload"_a,
            "For tests: this link with slots of another shape. That is no frame version, "
            "so pickles and recordings do not keep it.")
        .def(py::self == py::self)
        .def("__hash__",
             [=](const link& self) {
                 return py::hash(
                     py::make_tuple(self.wf(), self.oversample(), self.rolloff()));
             })
        .def("__reduce__",
             [=](const link& self) {
                 return py::make_tuple(py::type::of<link>(), settings(self));
             })
        .def("__repr__", [=](const link& self) {
            std::string more =
                self.slot() == "normal" ? "" : ", slot='" + self.slot() + "'";
            if (!self.widths().empty())
                more += ", widths=" + std::string(py::repr(py::cast(self.widths())));
            if (self.layout().gmsk())
                more += ", pulse='gmsk'";
            if (self.layers() > 1)
                more += ", layers=" + std::to_string(self.layers());
            if (self.layout().plan().random)
                more += ", access='random'";
            if (self.repeats() > 1)
                more += ", repeats=" + std::to_string(self.repeats());
            if (self.cell_id() != 0)
                more += ", cell_id=" + std::to_string(self.cell_id());
            if (!self.cancel_cells().empty())
                more += ", cancel_cells=" +
                        std::string(py::repr(py::cast(self.cancel_cells())));
            return py::str("link({!r}, oversample={}, rolloff={}{})")
                .format(self.wf(), self.oversample(), self.rolloff(), more);
        });
}

void bind_setting_searches(py::module& module)
{
    module.def(
        "find_choice",
        [](const std::string& value, const std::vector<std::string>& choices) {
            const int found = dsp::find_choice(value, choices);
            return found < 0 ? std::nullopt : std::optional(choices[found]);
        },
        "value"_a, "choices"_a, "The choice that `value` is a spelling of, or None.");
    module.def(
        "checked_code",
        [](const std::string& fec, const std::string& code_rate) {
            const dsp::fec code = dsp::parse_fec(fec, code_rate);
            return std::pair(dsp::fec_names()[int(code)],
                             dsp::name_of(dsp::parse_code_rate(code_rate, code)));
        },
        "fec"_a, "code_rate"_a, "The proper names of a code and of one of its rates.");
    module.def(
        "check_coding",
        [](const link& settings, int64_t user, const std::string& modulation,
           const std::string& code_rate, const std::string& fec, bool reliable,
           bool adapt, double headroom_db) {
            const auto used =
                dsp::coding::parse(settings.wf(), modulation, code_rate, fec);
            dsp::check_coding(settings, settings.checked_user(user),
                              allocation_of(settings, user), used);
            dsp::traffic_options{fec, reliable, adapt, headroom_db}.check(used);
        },
        "link"_a, "user"_a, "modulation"_a = "auto", "code_rate"_a = "1/2",
        "fec"_a = "auto", "reliable"_a = false, "adapt"_a = false,
        "headroom_db"_a = HUGE_VAL, "Raises ValueError unless that user can send so.");
    module.def("excerpt_len", &dsp::excerpt_len, "link"_a,
               "How many samples diagnose() should get.");
    module.def(
        "is_plain_noise",
        [](const array<dsp::cfloat>& samples) {
            return dsp::is_plain_noise({samples.data(), samples.data() + samples.size()});
        },
        "samples"_a, "Whether they can hold no link's signal, whatever its settings.");
    module.def(
        "better_sharing",
        [](const link& settings, const array<dsp::cfloat>& samples) {
            return dsp::better_sharing(settings,
                                       {samples.data(), samples.data() + samples.size()});
        },
        "link"_a, "samples"_a,
        "The link with the cell ID and the layers that the samples show, or None if it "
        "has them.");
    module.def(
        "diagnose",
        [](const link& settings, const array<dsp::cfloat>& samples, bool thorough) {
            const dsp::diagnosis found = dsp::diagnose(
                settings, {samples.data(), samples.data() + samples.size()}, thorough);
            return py::dict("slots_heard"_a = found.slots_heard,
                            "mirrored"_a = found.mirrored, "better"_a = found.better);
        },
        "link"_a, "samples"_a, "thorough"_a = true,
        "Decodes the samples with other settings. Gives `slots_heard` with this link, "
        "and whether far more is heard `mirrored` or with a `better` link.");
}

} // namespace gr::pofdma::bindings
