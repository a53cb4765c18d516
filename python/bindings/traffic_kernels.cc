// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/base/check.h"
#include "mac/comb_allocator.h"
#include "mac/link_adapter.h"
#include "mac/retransmission.h"
#include "mac/scheduling.h"
#include "ranging_values.h"

// The cell's state machines, one by one.
namespace gr::pofdma::bindings {
namespace {

void bind_retransmission(py::module& module)
{
    using news = dsp::acknowledgement;
    py::class_<news>(module, "acknowledgement", "What a base station has.")
        .def_readwrite("slots", &news::slots)
        .def_readwrite("kept_ids", &news::kept_ids)
        .def_readonly("next", &news::next);

    using sender = dsp::arq_sender;
    py::class_<sender>(module, "arq_sender", "Tells which blocks must be sent again.")
        .def(py::init<>())
        .def(
            "begin",
            [](sender& self, uint32_t seq, int64_t packets) {
                const int count = dsp::checked_int("packets", packets, 1, 1 << 16);
                const auto id = self.free_id();
                if (id)
                    self.begin(*id, seq, count);
                return id;
            },
            "seq"_a, "packets"_a, "The new block's id, or None while the window is full.")
        .def(
            "begin_repeat",
            [](sender& self) {
                const auto due = self.begin_repeat();
                return due ? py::object(py::make_tuple(due->id, due->kept)) : py::none();
            },
            "A failed block's id and how many of its transmissions were kept, or None.")
        .def("end", &sender::end, "slots"_a)
        .def("interrupt", &sender::interrupt)
        .def("receive", &sender::receive, "acknowledgement"_a)
        .def_property_readonly("oldest", &sender::oldest)
        .def_property_readonly("acknowledged", &sender::acknowledged)
        .def_property_readonly("unacknowledged", &sender::unacknowledged)
        .def_property_readonly("resent", &sender::resent);

    module.def(
        "accept",
        [](dsp::packet_order& order, uint32_t seq, size_t bytes,
           const py::object& packet) {
            dsp::accept(order, {{seq, false}, bytes, packet}, {});
        },
        "order"_a, "seq"_a, "n_bytes"_a, "packet"_a,
        "Gives it a reliable user's packet, unless it holds too many.");
    module.def(
        "acknowledge",
        [](const dsp::packet_order& order, uint64_t unwritten) {
            return dsp::acknowledge(order, {unwritten, 0});
        },
        "order"_a, "unwritten"_a = 0, "What its sender is told.");
}

void bind_scheduling(py::module& module)
{
    using demand = user_demand;
    py::class_<demand>(module, "user_demand", "What a scheduler is told of one user.")
        .def(py::init<int, int, double, double, double, std::map<int, double>>(),
             "user"_a, "width"_a, "backlog_bytes"_a, "need_bps"_a, "goodput_bps"_a,
             "rates"_a)
        .def_readonly("user", &demand::user)
        .def_readonly("width", &demand::width)
        .def_readonly("backlog_bytes", &demand::backlog_bytes)
        .def_readonly("need_bps", &demand::need_bps)
        .def_readonly("goodput_bps", &demand::goodput_bps)
        .def_readonly("rates", &demand::rates);
    module.def(
        "proportional_fair",
        [](const std::vector<demand>& users, int64_t combs) {
            return dsp::proportional_fair(
                users,
                dsp::checked_int("combs", combs, int64_t(users.size()), link::max_users));
        },
        "users"_a, "combs"_a, "The default scheduler: a width for each user_demand.");

    using allocator = dsp::comb_allocator;
    using combs = std::pair<int, int>;
    const auto checked = [](const allocator& self, int64_t user) {
        return self.settings().checked_user(user);
    };
    py::class_<allocator>(
        module, "comb_allocator",
        "Moves users to combs, given as (first, width), without a clash.")
        .def(py::init<const link&>(), "link"_a)
        .def(
            "reserve",
            [=](allocator& self, int64_t user) { self.reserve(checked(self, user)); },
            "user"_a)
        .def(
            "is_clear",
            [=](allocator& self, int64_t user) {
                return self.is_clear(checked(self, user));
            },
            "user"_a)
        .def(
            "release",
            [=](allocator& self, int64_t user, int64_t until) {
                self.release(checked(self, user), 0, until);
            },
            "user"_a, "until"_a)
        .def(
            "set_width",
            [=](allocator& self, int64_t user, int64_t width) {
                self.set_width(
                    checked(self, user),
                    dsp::allocation::of_user(self.settings().wf(), 0, width).width);
            },
            "user"_a, "width"_a)
        .def(
            "heard",
            [=](allocator& self, int64_t user, combs on) {
                self.heard(checked(self, user), {on.first, on.second});
            },
            "user"_a, "combs"_a)
        .def("step", &allocator::step, "now"_a)
        .def(
            "granted",
            [=](allocator& self, int64_t user) {
                const dsp::allocation on = self.granted(checked(self, user));
                return combs(on.first, on.width);
            },
            "user"_a);
}

} // namespace

void bind_traffic_kernels(py::module& module)
{
    bind_retransmission(module);
    bind_scheduling(module);
    module.def(
        "bit_information",
        [](const std::string& modulation, double sinr_db) {
            return dsp::bit_information(dsp::parse_modulation(modulation), sinr_db);
        },
        "modulation"_a, "sinr_db"_a,
        "The bits that a symbol can carry, as adaptation takes them.");
}

} // namespace gr::pofdma::bindings
