// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/soft_symbols.h"
#include "slot_report.h"

#include <functional>

namespace gr::pofdma::dsp {

/// What somebody's own stages make of some shared tones. A function is empty where the
/// receiver's own does the job. Both give the whole payload of one of those users.
struct stage_results {
    /// The constellation is given once a header has named it.
    std::function<void(int user, precoding, std::optional<modulation>, soft_symbols& out)>
        equalize;
    /// The ratios are [symbol][bit].
    std::function<void(int user, precoding, modulation, buffer<float>& ratios)> demap;
};

/// It is called for all tones in use, in each slot, and may keep them. It writes the
/// users' gains and the noise, for each block. What it throws ends the stream.
struct own_stages : std::function<stage_results(const std::shared_ptr<shared_tones>&,
                                                const slot_report&)> {
    using function::function;
};

} // namespace gr::pofdma::dsp
