// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/detect/deframer.h"
#include "dsp/rx/estimate/equalizer.h"
#include "dsp/rx/estimate/slot_estimator.h"
#include "synchronizer.h"

namespace gr::pofdma::dsp {

using slot_handler = std::function<void(const slot_report&)>;

/// The whole receive chain: synchronizer, slot estimator, equalizer and deframer.
class link_receiver
{
public:
    /// See synchronizer for the options.
    explicit link_receiver(const link& settings, const std::string& separation = "joint",
                           const std::string& grid = "acquire", int64_t antennas = 1);

    void on_packet(packet_handler handler) { d_on_packet = std::move(handler); }
    /// Called after a slot's packets.
    void on_slot(slot_handler handler) { d_on_slot = std::move(handler); }

    int antennas() const { return d_synchronizer.antennas(); }
    /// Takes n samples of each antenna.
    void push(antenna_rows rows, size_t n);
    /// The same, for a receiver with one antenna.
    void push(const cfloat* samples, size_t n);
    /// Ends the stream. The counters stay, and a new stream may follow.
    void flush();
    /// Ends the stream, for one that follows after a gap; see synchronizer::resume.
    void resume();

    dsp::deframer& packets() { return d_deframer; }
    std::vector<user_stats> stats() const { return d_deframer.stats(); }
    link_status status() const;

private:
    const cfloat* payload();
    void decode_slot();

    slot_layout d_layout;
    synchronizer d_synchronizer;
    slot_estimator d_estimator;
    equalizer d_equalizer;
    dsp::deframer d_deframer;
    slot_report d_report;
    buffer<cfloat> d_tones, d_block, d_symbols;
    /// The equalizer's input for the whole slot; empty until the deframer asks for it.
    buffer<cfloat> d_payload;
    buffer<float> d_sinr;
    packet_handler d_on_packet = [](const packet&) {};
    slot_handler d_on_slot = [](const slot_report&) {};
};

} // namespace gr::pofdma::dsp
