// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"
#include "dsp/waveform/constellation.h"

// A precoder, points and an allocation, from a file or whatever NumPy makes an array of.
namespace gr::pofdma::bindings {

template <class... Sizes>
py::object loaded(const char* name, const py::object& given, Sizes... sizes)
{
    return py::module::import("gnuradio.pofdma.own_waveforms")
        .attr("loaded")(name, given, sizes...);
}

/// Throws a ValueError that says what `name` must be, unless it has that many axes.
template <class T>
array<T> numbers(const char* name, const py::handle& given, int axes, const char* wanted)
{
    const auto refuse = [&](const std::string& found) {
        return py::value_error(std::string(name) + " " + found + "; it must be " +
                               wanted);
    };
    const py::array found = py::array::ensure(given);
    const std::string kinds = std::is_integral_v<T> ? "iuf" : "biufc";
    if (!found || kinds.find(found.dtype().kind()) == std::string::npos)
        throw refuse("is " + py::repr(given)[py::slice(0, 40, 1)].cast<std::string>());
    if (found.ndim() != axes || found.size() == 0)
        throw refuse("has the shape " + std::string(py::str(found.attr("shape"))));
    if constexpr (std::is_integral_v<T>)
        return whole_array<T>(found);
    else
        return array<T>(found);
}

template <class T>
std::vector<std::vector<T>> rows_in(const char* name, const py::handle& given,
                                    const char* wanted)
{
    const array<T> values = numbers<T>(name, given, 2, wanted);
    std::vector<std::vector<T>> rows;
    for (py::ssize_t i = 0; i < values.shape(0); ++i)
        rows.emplace_back(values.data(i), values.data(i) + values.shape(1));
    return rows;
}

inline std::vector<dsp::cfloat> points_in(const py::object& given)
{
    const auto values = numbers<dsp::cfloat>("points", loaded("points", given), 1,
                                             "one row of complex numbers");
    return {values.data(), values.data() + values.size()};
}

/// One matrix, or a list of them.
inline std::vector<waveform::matrix> matrices_in(const py::object& given)
{
    const auto is_matrix = [](const py::handle& entry) {
        const py::array found = py::array::ensure(entry);
        return found && found.ndim() == 2;
    };
    const bool several =
        (py::isinstance<py::list>(given) || py::isinstance<py::tuple>(given)) &&
        py::len(given) > 0 && is_matrix(given[py::int_(0)]);
    std::vector<waveform::matrix> matrices;
    for (const py::handle each :
         several ? py::tuple(given) : py::tuple(py::make_tuple(given)))
        matrices.push_back(
            rows_in<dsp::cfloat>("precoder", each, "a square matrix of numbers"));
    return matrices;
}

/// Calls `use` with a modulation's name, or with a constellation. A file's name has a
/// dot.
template <class Use>
auto with_name_or_points(const py::object& modulation, Use use)
{
    return py::isinstance<py::str>(modulation) && !modulation.contains(".")
               ? use(modulation.cast<std::string>())
               : use(constellation(points_in(modulation)));
}

/// The same, for a function of a dsp::modulation.
template <class Use>
auto with_modulation(const py::object& modulation, Use use)
{
    return with_name_or_points(modulation, [&](const auto& given) {
        if constexpr (std::is_same_v<decltype(given), const constellation&>)
            return use(dsp::modulation(given));
        else
            return use(dsp::parse_modulation(given));
    });
}

} // namespace gr::pofdma::bindings
