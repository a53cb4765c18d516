// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/detect/deframer.h"
#include "dsp/rx/estimate/equalizer.h"
#include "dsp/rx/estimate/slot_estimator.h"

namespace gr::pofdma::dsp {

/// What follows the synchronizer: slot estimator, equalizer and deframer.
class slot_decoder
{
public:
    slot_decoder(const link& settings, team& members);

    /// Takes what synchronizer::take() wrote, and completes the report.
    void operator()(const cfloat* tones, slot_report& report,
                    const packet_handler& deliver);
    deframer& packets() { return d_deframer; }
    const deframer& packets() const { return d_deframer; }

private:
    const cfloat* payload(const cfloat* tones);

    slot_layout d_layout;
    slot_estimator d_estimator;
    equalizer d_equalizer;
    deframer d_deframer;
    buffer<cfloat> d_symbols;
    buffer<float> d_sinr;
    /// The equalizer's input for the whole slot, once the deframer has asked for it.
    buffer<cfloat> d_payload;
    bool d_has_payload = false;
};

} // namespace gr::pofdma::dsp
