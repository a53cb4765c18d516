// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"
#include "integers.h"

#include <gnuradio/block.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

// The linker would give the kernels these files' slow copies too.
extern template class std::vector<
    gr::pofdma::dsp::cfloat, gr::pofdma::dsp::cache_aligned<gr::pofdma::dsp::cfloat>>;
extern template class std::vector<float, gr::pofdma::dsp::cache_aligned<float>>;

namespace gr::pofdma::bindings {

namespace py = pybind11;
using namespace pybind11::literals;

/// For calls that may wait on a running block, so that Python blocks keep running
/// meanwhile.
using without_gil = py::call_guard<py::gil_scoped_release>;

/// A contiguous NumPy array, converted if need be.
template <class T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// The same for integers. Throws a ValueError where the conversion would cut a fraction.
template <class T>
array<T> whole_array(const py::object& values)
{
    const py::array given(values);
    if (given.dtype().kind() == 'f') {
        const array<double> reals(given);
        for (py::ssize_t i = 0; i < reals.size(); ++i)
            if (const double x = reals.data()[i]; x - std::floor(x) != 0)
                whole_number(py::float_(x));
    }
    return array<T>(given);
}

inline void adjust(const py::object& block, const py::str& setter,
                   const py::object& value)
{
    py::module::import("gnuradio.pofdma.callbacks").attr("adjust")(block, setter, value);
}

template <class Block>
auto bind_block(py::module& module, const char* name, const char* doc)
{
    return py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>(
               module, name, doc)
        .def("adjust", &adjust, "setter"_a, "value"_a,
             "Calls the setter of that name, and logs a bad value instead of raising.");
}

void bind_core_blocks(py::module& module);
void bind_core_kernels(py::module& dsp);
void bind_radio_blocks(py::module& module);
void bind_studies(py::module& module, py::module& dsp);
void bind_ldpc_kernels(py::module& dsp);
void bind_link_settings(py::module& module);
void bind_setting_searches(py::module& dsp);
void bind_link_blocks(py::module& module);
void bind_link_estimators(py::module& dsp);
void bind_link_kernels(py::module& dsp);
void bind_stages(py::module& dsp);
void bind_ranging_blocks(py::module& module);
void bind_ranging_kernels(py::module& dsp);
void bind_traffic_kernels(py::module& dsp);
void bind_simulator(py::module& module, py::module& dsp);

} // namespace gr::pofdma::bindings
