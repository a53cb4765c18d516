// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slot_decoder.h"
#include "synchronizer.h"

namespace gr::pofdma::dsp {

using slot_handler = std::function<void(const slot_report&)>;

/// The whole receive chain: synchronizer and slot_decoder.
class link_receiver
{
public:
    /// See synchronizer for the options, and team for `threads`, which change no result.
    /// Handlers and stages are called by the thread that pushes.
    explicit link_receiver(const link& settings, const std::string& separation = "joint",
                           const std::string& grid = "acquire", int64_t antennas = 1,
                           int64_t threads = 1);

    void on_packet(packet_handler handler) { d_on_packet = std::move(handler); }
    /// Called after a slot's packets.
    void on_slot(slot_handler handler) { d_on_slot = std::move(handler); }

    /// Takes every user through these from the next slot on, and through nothing else.
    void set_stages(own_stages stages);

    int antennas() const { return d_synchronizer.antennas(); }
    /// Takes n samples of each antenna.
    void push(antenna_rows rows, size_t n);
    /// The same, for a receiver with one antenna.
    void push(const cfloat* samples, size_t n);
    /// Ends the stream. The counters stay, and a new stream may follow.
    void flush(input_end kind = input_end::plain);
    /// Ends the stream, for one that follows after a gap; see synchronizer::resume.
    void resume();

    deframer& packets() { return d_decoder.packets(); }
    std::vector<user_stats> stats() const { return d_decoder.packets().stats(); }
    link_status status() const;

private:
    void take_slot();

    team d_team;
    synchronizer d_synchronizer;
    slot_decoder d_decoder;
    buffer<cfloat> d_tones;
    slot_report d_report;
    packet_handler d_on_packet = [](const packet&) {};
    slot_handler d_on_slot = [](const slot_report&) {};
};

} // namespace gr::pofdma::dsp
