// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "dsp/waveform/user_sum.h"
#include "sim/block_fading.h"
#include "sim/rapp.h"

#include <gnuradio/pofdma/rapp_amplifier.h>

namespace gr::pofdma::bindings {
namespace {

using dsp::cfloat;
using samples = array<cfloat>;

py::ssize_t count_rows(const char* name, const samples& in, py::ssize_t row_len)
{
    if (in.size() == 0 || in.size() % row_len != 0)
        throw py::value_error(std::string(name) + " has " + std::to_string(in.size()) +
                              " values; expected a positive multiple of " +
                              std::to_string(row_len));
    return in.size() / row_len;
}

samples amplify(const samples& in, double saturation, double smoothness, double phase_deg,
                double droop_db, double memory)
{
    samples out(in.request().shape);
    dsp::rapp(saturation, smoothness, phase_deg, droop_db,
              memory)(in.data(), out.mutable_data(), in.size());
    return out;
}

samples map_users(const waveform& wf, const samples& symbols)
{
    const py::ssize_t n = wf.fft_len(), blocks = count_rows("symbols", symbols, n);
    samples out({blocks, n});
    dsp::map_users(wf, symbols.data(), out.mutable_data(), blocks);
    return out;
}

py::tuple fade(const waveform& wf, const samples& in, const std::vector<double>& delays,
               const samples& gains)
{
    dsp::block_fading channel(wf, delays);
    const py::ssize_t n = wf.fft_len(), draw_len = wf.n_users() * delays.size();
    const py::ssize_t draws = count_rows("gains", gains, draw_len);
    const py::ssize_t hold = count_rows("blocks", in, draws * n);
    samples out({draws * hold, n}), response({draws, n});
    for (py::ssize_t draw = 0; draw < draws; ++draw) {
        channel.set_gains(gains.data() + draw * draw_len);
        channel.response(response.mutable_data(draw));
        for (py::ssize_t block = draw * hold; block < (draw + 1) * hold; ++block)
            channel(in.data() + block * n, out.mutable_data(block));
    }
    return py::make_tuple(out, response);
}

} // namespace

void bind_studies(py::module& module, py::module& dsp)
{
    bind_block<rapp_amplifier>(module, "rapp_amplifier",
                               "Rapp's model of a solid-state power amplifier.")
        .def(py::init(&rapp_amplifier::make), "saturation"_a = 1.0, "smoothness"_a = 2.0,
             "phase_deg"_a = 0.0, "droop_db"_a = 0.0, "memory"_a = 100.0)
        .def("set_saturation", &rapp_amplifier::set_saturation, "saturation"_a,
             without_gil())
        .def("saturation", &rapp_amplifier::saturation, without_gil())
        .def("set_smoothness", &rapp_amplifier::set_smoothness, "smoothness"_a,
             without_gil())
        .def("smoothness", &rapp_amplifier::smoothness, without_gil())
        .def("set_phase_deg", &rapp_amplifier::set_phase_deg, "phase_deg"_a,
             without_gil())
        .def("phase_deg", &rapp_amplifier::phase_deg, without_gil())
        .def("set_droop_db", &rapp_amplifier::set_droop_db, "droop_db"_a, without_gil())
        .def("droop_db", &rapp_amplifier::droop_db, without_gil())
        .def("set_memory", &rapp_amplifier::set_memory, "memory"_a, without_gil())
        .def("memory", &rapp_amplifier::memory, without_gil());

    dsp.def("rapp", &amplify, "samples"_a, "saturation"_a = 1.0, "smoothness"_a = 2.0,
            "phase_deg"_a = 0.0, "droop_db"_a = 0.0, "memory"_a = 100.0,
            "The samples through the kernel of rapp_amplifier.");
    dsp.def("map_users", &map_users, "wf"_a, "symbols"_a,
            "The sum of all users' blocks, from rows of user 0's M symbols, then user "
            "1's, and so on.");
    dsp.def(
        "fade", &fade, "wf"_a, "blocks"_a, "delays"_a, "gains"_a,
        "Summed blocks through each user's paths, with gains[draw, user, path]. The "
        "draws share the blocks equally. Returns the blocks and each draw's N gains.");
}

} // namespace gr::pofdma::bindings
