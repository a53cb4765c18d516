// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link_values.h"

#include <gnuradio/pofdma/ranging_status.h>
#include <gnuradio/pofdma/scheduler.h>

// The states of ranging as Python sees them, from blocks and kernels alike.
namespace gr::pofdma::bindings {

inline py::bytes bytes_of(const std::vector<uint8_t>& bytes)
{
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline py::dict to_python(const sender_status& s)
{
    return py::dict("state"_a = s.state, "error"_a = s.error, "joins"_a = s.joins,
                    "answers"_a = s.answers, "ppm"_a = s.ppm, "gain_db"_a = s.gain_db,
                    "width"_a = s.width, "scheme"_a = s.scheme,
                    "modulation"_a = s.modulation, "code_rate"_a = s.code_rate,
                    "reliable"_a = s.reliable, "resent"_a = s.resent,
                    "unacknowledged"_a = s.unacknowledged, "stalled_s"_a = s.stalled_s);
}

inline py::list to_python(const std::vector<member_status>& members)
{
    const auto known = [](const std::string& name) {
        return name.empty() ? py::object(py::none()) : py::str(name);
    };
    py::list result;
    for (const member_status& m : members)
        result.append(
            py::dict("user"_a = m.user, "state"_a = m.state, "joins"_a = m.joins,
                     "clashes"_a = m.clashes, "gain_db"_a = m.gain_db,
                     "present"_a = m.present, "width"_a = m.width,
                     "scheme"_a = known(m.scheme), "modulation"_a = known(m.modulation),
                     "code_rate"_a = known(m.code_rate), "reliable"_a = m.reliable,
                     "resent"_a = m.resent, "packets"_a = m.packets, "bytes"_a = m.bytes,
                     "goodput_bps"_a = m.goodput_bps, "recent_bps"_a = m.recent_bps));
    return result;
}

/// Of a Python function, or a name that cell.schedulers knows. Any thread may call the
/// result, and drop it.
inline scheduler scheduler_of(const py::object& given)
{
    if (py::isinstance<py::str>(given) &&
        given.cast<std::string>() == "proportional-fair")
        return {};
    const auto find = py::module::import("gnuradio.pofdma.cell.schedulers").attr("find");
    const std::shared_ptr<py::object> function(new py::object(find(given)),
                                               [](py::object* held) {
                                                   const py::gil_scoped_acquire locked;
                                                   delete held;
                                               });
    return [function](const std::vector<user_demand>& users, int combs) {
        const py::gil_scoped_acquire locked;
        const py::object widths = (*function)(users, combs);
        try {
            return widths.cast<std::vector<int>>();
        } catch (const std::exception&) {
            throw std::invalid_argument(
                "the scheduler gave " +
                py::repr(widths).cast<std::string>().substr(0, 80) +
                "; it must give a list of whole numbers");
        }
    };
}

} // namespace gr::pofdma::bindings
