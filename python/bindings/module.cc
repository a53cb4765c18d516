// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "dsp/base/fft.h"

#include <gnuradio/fft/fft.h>

PYBIND11_MODULE(pofdma_python, module)
{
    using namespace gr::pofdma::bindings;

    // Registers the base classes of our blocks.
    py::module::import("gnuradio.gr");
    gr::pofdma::dsp::share_planner_lock(gr::fft::planner::mutex());
    module.attr("__version__") = POFDMA_VERSION;
    auto dsp =
        module.def_submodule("dsp", "The kernels under the blocks, on NumPy arrays.");

    bind_core_blocks(module);
    bind_core_kernels(dsp);
    bind_radio_blocks(module);
    bind_studies(module, dsp);
    bind_ldpc_kernels(dsp);
    bind_link_settings(module);
    bind_setting_searches(dsp);
    bind_link_blocks(module);
    bind_link_estimators(dsp);
    bind_link_kernels(dsp);
    bind_stages(dsp);
    bind_ranging_blocks(module);
    bind_traffic_kernels(dsp);
    bind_ranging_kernels(dsp);
    bind_simulator(module, dsp);
}
