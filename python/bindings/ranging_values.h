// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link_values.h"

#include <gnuradio/pofdma/ranging_status.h>

// The states of ranging as Python sees them, from blocks and kernels alike.
namespace gr::pofdma::bindings {

inline py::dict to_python(const sender_status& s)
{
    return py::dict("state"_a = s.state, "error"_a = s.error, "joins"_a = s.joins,
                    "answers"_a = s.answers, "ppm"_a = s.ppm, "gain_db"_a = s.gain_db);
}

inline py::list to_python(const std::vector<member_status>& members)
{
    py::list result;
    for (const member_status& m : members)
        result.append(py::dict("user"_a = m.user, "state"_a = m.state,
                               "joins"_a = m.joins, "clashes"_a = m.clashes,
                               "gain_db"_a = m.gain_db));
    return result;
}

} // namespace gr::pofdma::bindings
