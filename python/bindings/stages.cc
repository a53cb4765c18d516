// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels behind pofdma.stages, which checks all shapes before they get here.
#include "stages.h"

#include "dsp/base/check.h"
#include "dsp/rx/built_in_stages.h"
#include "dsp/waveform/pulse.h"

namespace gr::pofdma::bindings {
namespace {

using dsp::cfloat;
using complex_array = const array<cfloat>&;
using real_array = const array<float>&;

struct stage_kernels {
    stage_kernels(const link& settings, int antennas)
        : settings(settings), built_in(settings.layout(), antennas)
    {
    }

    link settings;
    dsp::built_in_stages built_in;
};

/// Some shared tones of one slot. Arrays have the kernels' order of axes.
struct slot_tones {
    py::ssize_t users() const { return py::ssize_t(tones->users.size()); }
    const dsp::slot_layout& layout() const { return kernels->settings.layout(); }

    template <class T>
    const T* checked(const array<T>& values, py::ssize_t count) const
    {
        dsp::checked_int("the number of values", values.size(), int(count), int(count));
        return values.data();
    }

    /// A copy, with these in place of what was received.
    dsp::shared_tones with(complex_array received) const
    {
        dsp::shared_tones copy = *tones;
        const py::ssize_t size = copy.received.size();
        std::copy_n(checked(received, size), size, copy.received.begin());
        for (dsp::sharer& user : copy.users) {
            user.mean = nullptr;
            user.variance = nullptr;
        }
        return copy;
    }

    void set_estimate(dsp::shared_tones& t, complex_array gains, real_array noise) const
    {
        const py::ssize_t size = t.received.size();
        kernels->built_in.set_estimate(t, checked(gains, users() * size),
                                       checked(noise, size));
    }

    std::shared_ptr<stage_kernels> kernels;
    std::shared_ptr<dsp::shared_tones> tones;
    int64_t sample;
    float level;
    /// Whether the front took something for a foreign signal, and so took it out.
    bool cleaned;
};

std::shared_ptr<py::object> held_without_gil(py::object value)
{
    return {new py::object(std::move(value)), [](py::object* held) {
                if (!Py_IsInitialized())
                    return;
                const py::gil_scoped_acquire locked;
                delete held;
            }};
}

template <class T>
void copy(const py::handle& values, dsp::buffer<T>& out)
{
    const auto given = py::cast<array<T>>(values);
    out.assign(given.data(), given.data() + given.size());
}

dsp::stage_results results_of(const py::object& slot)
{
    dsp::stage_results results;
    const auto held = held_without_gil(slot);
    if (slot.attr("equalizes").cast<bool>())
        results.equalize = [held](int user, precoding precoder,
                                  std::optional<dsp::modulation> named,
                                  dsp::soft_symbols& out) {
            const py::gil_scoped_acquire locked;
            const py::tuple both = held->attr("equalize")(
                user, int(precoder), named ? py::cast(name_of(*named)) : py::none());
            copy(both[0], out.symbols);
            copy(both[1], out.sinr);
        };
    if (slot.attr("demaps").cast<bool>())
        results.demap = [held](int user, precoding precoder, dsp::modulation m,
                               dsp::buffer<float>& ratios) {
            const py::gil_scoped_acquire locked;
            copy(held->attr("demap")(user, int(precoder), name_of(m)), ratios);
        };
    return results;
}

dsp::modulation modulation_named(const slot_tones& self, const std::string& name)
{
    return name == "own" ? dsp::parse_modulation(name, self.layout().wf())
                         : dsp::parse_modulation(name);
}

precoding checked_precoder(const slot_tones& self, int code)
{
    if (code < 0 || !dsp::has_variant(self.layout().wf(), precoding(code)))
        throw py::value_error("the link has no such precoder");
    return precoding(code);
}

// Before its header is read, a user is taken to be the one to whom the link gives its
// combs.
std::vector<int> users_of(const slot_tones& self)
{
    const link& settings = self.kernels->settings;
    const dsp::allocation combs = self.tones->map->combs;
    const int owner = settings.owner(combs.first);
    std::vector<int> users;
    for (const dsp::sharer& user : self.tones->users)
        users.push_back(
            self.layout().plan().random
                ? -1
                : (settings.width(owner) == combs.width ? owner : combs.first) +
                      settings.wf().n_users() * user.port);
    return users;
}

} // namespace

dsp::own_stages stages_of(const link& settings, int antennas, const py::object& stages)
{
    if (stages.is_none())
        return {};
    const py::object chain = py::module::import("gnuradio.pofdma.stages.chain")
                                 .attr("chain_of")(settings, stages);
    if (chain.is_none())
        return {};
    return [held = held_without_gil(chain),
            kernels = std::make_shared<stage_kernels>(settings, antennas)](
               const std::shared_ptr<dsp::shared_tones>& tones,
               const dsp::slot_report& slot) {
        const py::gil_scoped_acquire locked;
        const bool cleaned = slot.interference_db > slot.no_interference_db;
        return results_of(
            (*held)(slot_tones{kernels, tones, slot.sample, slot.level, cleaned}));
    };
}

void bind_stages(py::module& module)
{
    using self_type = const slot_tones&;
    py::class_<slot_tones>(module, "_slot_tones")
        .def_readonly("sample", &slot_tones::sample)
        .def_readonly("level", &slot_tones::level)
        .def_readonly("cleaned", &slot_tones::cleaned)
        .def_property_readonly("users", &users_of)
        .def_property_readonly(
            "precoder", [](self_type self) { return int(self.layout().wf().precoder()); })
        .def_property_readonly("antennas",
                               [](self_type self) { return self.tones->map->antennas; })
        .def_property_readonly("removed",
                               [](self_type self) {
                                   return std::pair(self.tones->offset,
                                                    self.tones->drift);
                               })
        .def_property_readonly("turns",
                               [](self_type self) {
                                   std::vector<double> turns;
                                   for (const dsp::sharer& user : self.tones->users)
                                       turns.push_back(user.turn);
                                   return turns;
                               })
        .def_property_readonly("received",
                               [](const py::object& owner) {
                                   self_type self = owner.cast<self_type>();
                                   const dsp::branch_map& map = *self.tones->map;
                                   return array<cfloat>({self.layout().blocks(),
                                                         map.branches(), map.subcarriers},
                                                        self.tones->received.data(),
                                                        owner);
                               })
        .def_property_readonly(
            "bins",
            [](self_type self) {
                const dsp::branch_map& map = *self.tones->map;
                return array<int>({map.branches(), map.subcarriers}, map.bins.data());
            })
        .def_property_readonly(
            "passes", [](self_type self) { return self.tones->map->by_frequency; })
        .def_property_readonly(
            "pilots",
            [](self_type self) {
                array<cfloat> pilots({int(self.users()), self.layout().known_blocks(),
                                      self.tones->map->subcarriers});
                for (int u = 0; u < self.users(); ++u)
                    std::copy(self.tones->users[u].pilots.begin(),
                              self.tones->users[u].pilots.end(), pilots.mutable_data(u));
                return pilots;
            })
        .def_property_readonly("payload",
                               [](self_type self) {
                                   std::vector<int> blocks;
                                   for (int j = 0; j < self.layout().payload_blocks();
                                        ++j)
                                       blocks.push_back(self.layout().payload_block(j));
                                   return blocks;
                               })
        .def_property_readonly("pulse",
                               [](self_type self) {
                                   const link& settings = self.kernels->settings;
                                   const auto taps = dsp::pulse_taps(
                                       settings.wf(), self.tones->map->combs,
                                       settings.oversample(), settings.rolloff(),
                                       self.layout().pulse());
                                   return array<cfloat>(taps.size(), taps.data());
                               })
        .def(
            "matrix",
            [](self_type self, int precoder) {
                const int m = self.tones->map->subcarriers;
                return array<cfloat>(
                    {m, m}, dsp::precoder::matrix(
                                dsp::lone_user(self.layout().wf(),
                                               checked_precoder(self, precoder), m))
                                .data());
            },
            "precoder"_a)
        .def(
            "points",
            [](self_type self, const std::string& modulation) {
                const auto points = dsp::points_of(modulation_named(self, modulation));
                return array<cfloat>(points.size(), points.data());
            },
            "modulation"_a)
        .def(
            "set_estimate",
            [](self_type self, complex_array gains, real_array noise) {
                self.set_estimate(*self.tones, gains, noise);
            },
            "gains"_a, "noise"_a)
        .def(
            "estimate",
            [](self_type self, complex_array received) {
                const dsp::branch_map& map = *self.tones->map;
                array<cfloat> gains({int(self.users()), self.layout().blocks(),
                                     map.branches(), map.subcarriers});
                array<float> noise(
                    {self.layout().blocks(), map.branches(), map.subcarriers});
                self.kernels->built_in.estimate(self.with(received), gains.mutable_data(),
                                                noise.mutable_data());
                return py::make_tuple(gains, noise);
            },
            "received"_a)
        .def(
            "equalize",
            [](self_type self, complex_array received, complex_array gains,
               real_array noise, int precoder) {
                dsp::shared_tones t = self.with(received);
                self.set_estimate(t, gains, noise);
                const std::vector<int> shape{int(self.users()),
                                             self.layout().payload_blocks(),
                                             t.map->subcarriers};
                array<cfloat> symbols(shape);
                array<float> sinr(shape);
                self.kernels->built_in.equalize(t, checked_precoder(self, precoder),
                                                symbols.mutable_data(),
                                                sinr.mutable_data());
                return py::make_tuple(symbols, sinr);
            },
            "received"_a, "gains"_a, "noise"_a, "precoder"_a)
        .def(
            "demap",
            [](self_type self, complex_array symbols, real_array sinr,
               const std::string& modulation) {
                const dsp::modulation m = modulation_named(self, modulation);
                const int n = int(symbols.size());
                array<float> ratios({bits_per_symbol(m), n});
                dsp::soft_demodulate(m, symbols.data(), self.checked(sinr, n),
                                     ratios.mutable_data(), n);
                return ratios;
            },
            "symbols"_a, "sinr"_a, "modulation"_a);
}

} // namespace gr::pofdma::bindings
