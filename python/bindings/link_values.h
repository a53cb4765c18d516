// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <gnuradio/pofdma/link_stats.h>

// The link's counters as Python sees them, from blocks and kernels alike.
namespace gr::pofdma::bindings {

inline py::dict to_python(const stream_stats& s)
{
    py::list missing;
    for (const auto& [first, last] : s.missing)
        missing.append(std::vector{first, last});
    return py::dict("packets"_a = s.packets, "lost"_a = s.lost, "bytes"_a = s.bytes,
                    "repeats"_a = s.repeats, "missing"_a = missing,
                    "restarts"_a = s.restarts, "latest"_a = s.latest, "ended"_a = s.ended,
                    "complete"_a = s.complete(), "faults"_a = s.faults);
}

inline py::list to_python(const std::vector<user_stats>& users)
{
    py::list result;
    for (const user_stats& s : users)
        result.append(py::dict("user"_a = s.user, **to_python(s), "slots"_a = s.slots,
                               "idle_slots"_a = s.idle_slots,
                               "pilot_snr_db"_a = s.pilot_snr_db, "snr_db"_a = s.snr_db,
                               "cfo"_a = s.cfo, "delay"_a = s.delay,
                               "width"_a = s.width));
    return result;
}

inline py::dict to_python(const link_status& s)
{
    return py::dict("locked"_a = s.locked, "slots"_a = s.slots,
                    "acquisitions"_a = s.acquisitions, "unsupported"_a = s.unsupported,
                    "bad_samples"_a = s.bad_samples, "bad_headers"_a = s.bad_headers,
                    "messages"_a = s.messages);
}

/// A copy of anything that bytes() takes as data: bytes, a bytearray, a NumPy array.
inline std::vector<uint8_t> payload_of(const py::buffer& data)
{
    const auto bytes = py::reinterpret_steal<py::bytes>(PyBytes_FromObject(data.ptr()));
    if (!bytes)
        throw py::error_already_set();
    const auto view = std::string_view(bytes);
    return {view.begin(), view.end()};
}

} // namespace gr::pofdma::bindings
