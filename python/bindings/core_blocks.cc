// SPDX-License-Identifier: GPL-3.0-or-later
#include "own_arrays.h"

#include <gnuradio/pofdma/channel_estimator.h>
#include <gnuradio/pofdma/combiner.h>
#include <gnuradio/pofdma/cp_add.h>
#include <gnuradio/pofdma/cp_remove.h>
#include <gnuradio/pofdma/demapper.h>
#include <gnuradio/pofdma/demodulator.h>
#include <gnuradio/pofdma/equalizer.h>
#include <gnuradio/pofdma/error_probe.h>
#include <gnuradio/pofdma/grc_variables.h>
#include <gnuradio/pofdma/mapper.h>
#include <gnuradio/pofdma/modulator.h>
#include <gnuradio/pofdma/papr_probe.h>
#include <gnuradio/pofdma/phase_rotator.h>
#include <gnuradio/pofdma/pilot_insert.h>
#include <gnuradio/pofdma/user_select.h>
#include <pybind11/operators.h>

namespace gr::pofdma::bindings {
namespace {

waveform make_waveform(const std::string& scheme, int64_t fft_len, int64_t n_users,
                       int64_t cp_len, const py::object& precoder,
                       const py::object& points, const py::object& allocation)
{
    waveform wf(scheme, fft_len, n_users, cp_len);
    if (!precoder.is_none())
        wf = wf.with_precoder(matrices_in(loaded("precoder", precoder)));
    if (!points.is_none())
        wf = wf.with_points(points_in(points));
    if (!allocation.is_none())
        wf = wf.with_allocation(rows_in<int64_t>(
            "allocation", loaded("allocation", allocation, fft_len, n_users),
            "a table with a row of whole numbers for each user"));
    return wf;
}

template <class T>
py::object array_of(const std::vector<std::vector<T>>& rows)
{
    array<T> values({rows.size(), rows[0].size()});
    for (size_t i = 0; i < rows.size(); ++i)
        std::copy(rows[i].begin(), rows[i].end(), values.mutable_data(i));
    return std::move(values);
}

py::object own_precoder(const waveform& wf)
{
    if (!wf.own_matrices())
        return py::none();
    py::list matrices;
    for (const waveform::matrix& rows : *wf.own_matrices())
        matrices.append(array_of(rows));
    return matrices.size() == 1 ? py::object(matrices[0]) : py::object(matrices);
}

py::object own_points(const waveform& wf)
{
    if (!wf.own_points())
        return py::none();
    const auto& points = wf.own_points()->points();
    return array<dsp::cfloat>(points.size(), points.data());
}

py::object own_allocation(const waveform& wf)
{
    return wf.own_allocation() ? array_of(*wf.own_allocation()) : py::none();
}

/// Such as ", points=<1a2b3c4d>": a checksum tells the arrays apart.
std::string summary(const char* name, const py::object& own)
{
    if (own.is_none())
        return "";
    const auto checksum = py::module::import("zlib").attr("crc32");
    py::object sum = py::int_(0);
    for (const py::handle part : own)
        sum = checksum(part.attr("tobytes")(), sum);
    return py::str(", {}=<{:08x}>").format(name, sum);
}

void bind_waveform(py::module& module)
{
    const auto settings = [](const waveform& wf) {
        return py::make_tuple(wf.scheme(), wf.fft_len(), wf.n_users(), wf.cp_len());
    };
    module.attr("SCHEMES") = py::tuple(py::cast(waveform::schemes()));
    py::class_<waveform>(module, "waveform",
                         "The scheme and its sizes, shared by every block of a link. A "
                         "`precoder` or an `allocation` replaces the scheme's, and "
                         "`points` replace a link's modulations. Each is an array, or a "
                         "file that holds one.")
        .def(py::init(&make_waveform), "scheme"_a = "p-ofdma-dft", "fft_len"_a = 256,
             "n_users"_a = 64, "cp_len"_a = 32, "precoder"_a = py::none(),
             "points"_a = py::none(), "allocation"_a = py::none())
        .def_readonly_static("max_matrix_size", &waveform::max_matrix_size)
        .def_readonly_static("max_fft_len", &waveform::max_fft_len)
        .def_property_readonly("scheme", &waveform::scheme)
        .def_property_readonly("fft_len", &waveform::fft_len, "N")
        .def_property_readonly("n_users", &waveform::n_users, "K")
        .def_property_readonly("cp_len", &waveform::cp_len)
        .def_property_readonly("symbols_per_user", &waveform::symbols_per_user,
                               "M = N / K")
        .def_property_readonly("block_len", &waveform::block_len, "N plus the prefix")
        .def_property_readonly("periodic", &waveform::periodic)
        .def_property_readonly("precoder", &own_precoder,
                               "The unitary M x M matrix that was given, a list with "
                               "those of wide users, or None.")
        .def_property_readonly(
            "points", &own_points,
            "Those that were given, scaled to a mean energy of 1, or None.")
        .def_property_readonly("allocation", &own_allocation,
                               "The K x M table of FFT bins that was given, or None.")
        .def("bins", &waveform::bins, "user"_a, "The FFT bins of a user's M subcarriers.")
        .def(
            "noise_voltage",
            [](const waveform&, double snr_db, double gain) {
                return grc::noise_voltage(snr_db, gain);
            },
            "snr_db"_a, "gain"_a = 1.0,
            "A stock Channel Model's, for that SNR from core blocks and a gain behind "
            "them.")
        .def(py::self == py::self)
        .def("__hash__", [=](const waveform& wf) { return py::hash(settings(wf)); })
        .def("__reduce__",
             [=](const waveform& wf) {
                 return py::make_tuple(py::type::of<waveform>(),
                                       py::make_tuple(wf.scheme(), wf.fft_len(),
                                                      wf.n_users(), wf.cp_len(),
                                                      own_precoder(wf), own_points(wf),
                                                      own_allocation(wf)));
             })
        .def("__repr__", [=](const waveform& wf) {
            return py::str("waveform(scheme={!r}, fft_len={}, n_users={}, cp_len={}{})")
                .format(*settings(wf), summary("precoder", own_precoder(wf)) +
                                           summary("points", own_points(wf)) +
                                           summary("allocation", own_allocation(wf)));
        });
}

template <class Block, class... More>
typename Block::sptr make_modem(const py::object& modulation, More... more)
{
    return with_name_or_points(
        modulation, [&](const auto& given) { return Block::make(given, more...); });
}

template <class Block>
void bind_user_block(py::module& module, const char* name, const char* doc)
{
    bind_block<Block>(module, name, doc)
        .def(py::init(&Block::make), "wf"_a, "user"_a)
        .def("set_user", &Block::set_user, "user"_a, without_gil())
        .def("user", &Block::user, without_gil());
}

} // namespace

void bind_core_blocks(py::module& module)
{
    bind_waveform(module);

    bind_block<modulator>(module, "modulator",
                          "Bytes of one symbol each to Gray-coded symbols.")
        .def(py::init(&make_modem<modulator>), "modulation"_a = "qpsk");
    bind_block<demodulator>(module, "demodulator", "Symbols to the nearest point's bits.")
        .def(py::init(&make_modem<demodulator>), "modulation"_a = "qpsk");
    bind_block<pilot_insert>(module, "pilot_insert",
                             "Puts pilot blocks between a user's symbols.")
        .def(py::init(&pilot_insert::make), "wf"_a, "user"_a, "pilot_blocks"_a = 2,
             "data_blocks"_a = 14);
    bind_block<mapper>(module, "mapper",
                       "Symbols to blocks of N samples on user 0's subcarriers.")
        .def(py::init(&mapper::make), "wf"_a);
    bind_user_block<phase_rotator>(module, "phase_rotator",
                                   "Moves blocks onto a user's subcarriers.");
    bind_block<cp_add>(module, "cp_add",
                       "Blocks to a stream, each behind its cyclic prefix.")
        .def(py::init(&cp_add::make), "wf"_a);
    bind_block<combiner>(module, "combiner",
                         "Adds its inputs until the last of them ends.")
        .def(py::init(&combiner::make), "tail"_a = 0);
    bind_block<cp_remove>(module, "cp_remove", "A stream to blocks of N samples.")
        .def(py::init(&cp_remove::make), "wf"_a, "delay"_a = 0, "margin"_a = 0)
        .def("set_delay", &cp_remove::set_delay, "delay"_a, without_gil())
        .def("set_margin", &cp_remove::set_margin, "margin"_a, without_gil());
    bind_block<demapper>(module, "demapper",
                         "Blocks to every user's subcarriers, user by user.")
        .def(py::init(&demapper::make), "wf"_a);
    bind_user_block<user_select>(module, "user_select", "Picks one user's symbols.");

    bind_block<channel_estimator>(module, "channel_estimator",
                                  "Estimates every user's channel from pilot blocks.")
        .def(py::init(&channel_estimator::make), "wf"_a, "pilot_blocks"_a = 2,
             "data_blocks"_a = 14)
        .def("channel", &channel_estimator::channel, "user"_a, without_gil())
        .def("noise_power", &channel_estimator::noise_power, without_gil())
        .def("snr_db", &channel_estimator::snr_db, "user"_a, without_gil());

    bind_block<equalizer>(module, "equalizer",
                          "Equalises all users and undoes the precoding.")
        .def(py::init(&equalizer::make), "wf"_a, "mode"_a = "mmse", "noise_power"_a = 0.0,
             "antennas"_a = 1)
        .def("set_channel", &equalizer::set_channel, "user"_a, "response"_a,
             without_gil())
        .def("channel", &equalizer::channel, "user"_a, without_gil())
        .def("set_mode", &equalizer::set_mode, "mode"_a, without_gil())
        .def("mode", &equalizer::mode, without_gil())
        .def("set_noise_power", &equalizer::set_noise_power, "noise_power"_a,
             without_gil())
        .def("noise_power", &equalizer::noise_power, without_gil());

    bind_block<papr_probe>(
        module, "papr_probe",
        "Gathers the peak-to-average power ratio (PAPR) of each block of samples.")
        .def(py::init(&papr_probe::make), "block_len"_a, "oversample"_a = 4,
             "report_blocks"_a = 1000, "output"_a = "mean")
        .def("set_output", &papr_probe::set_output, "output"_a, without_gil())
        .def("mean_db", &papr_probe::mean_db, without_gil())
        .def("level_db", &papr_probe::level_db, "probability"_a, without_gil())
        .def("ccdf", &papr_probe::ccdf, "thresholds_db"_a, without_gil())
        .def("blocks", &papr_probe::blocks, without_gil())
        .def("reset", &papr_probe::reset, without_gil());

    bind_block<error_probe>(module, "error_probe",
                            "Counts the bits in which two streams of symbols differ.")
        .def(py::init(&make_modem<error_probe, int64_t>), "modulation"_a = "qpsk",
             "window"_a = 10000)
        .def("bits", &error_probe::bits, without_gil())
        .def("bit_errors", &error_probe::bit_errors, without_gil())
        .def("ber", &error_probe::ber, without_gil())
        .def("reset", &error_probe::reset, without_gil());
}

} // namespace gr::pofdma::bindings
