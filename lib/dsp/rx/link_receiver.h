// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/worker.h"
#include "slot_decoder.h"
#include "synchronizer.h"

namespace gr::pofdma::dsp {

using slot_handler = std::function<void(const slot_report&)>;

/// The whole receive chain: synchronizer and slot_decoder.
class link_receiver
{
public:
    /// See synchronizer for the options.
    explicit link_receiver(const link& settings, const std::string& separation = "joint",
                           const std::string& grid = "acquire", int64_t antennas = 1);

    void on_packet(packet_handler handler) { d_on_packet = std::move(handler); }
    /// Called after a slot's packets.
    void on_slot(slot_handler handler) { d_on_slot = std::move(handler); }

    /// Takes every user through these from the next slot on, and through nothing else.
    void set_stages(own_stages stages);

    /// From now on, decodes in a second thread, which also calls the handlers. The
    /// results are the same. push() then returns while a few slots are still being
    /// decoded; all that follows below waits for them first.
    void use_second_thread();
    bool has_second_thread() const { return bool(d_worker); }

    int antennas() const { return d_synchronizer.antennas(); }
    /// Takes n samples of each antenna.
    void push(antenna_rows rows, size_t n);
    /// The same, for a receiver with one antenna.
    void push(const cfloat* samples, size_t n);
    /// Ends the stream. The counters stay, and a new stream may follow.
    void flush(input_end kind = input_end::plain);
    /// Ends the stream, for one that follows after a gap; see synchronizer::resume.
    void resume();

    /// Only waits.
    void settle() const;
    dsp::deframer& packets();
    std::vector<user_stats> stats() const;
    link_status status() const;
    /// For the slot handler, which must not wait for itself.
    dsp::deframer& packets_in_hand() { return d_decoder.packets(); }

private:
    struct separated_slot {
        buffer<cfloat> tones;
        slot_report report;
    };
    /// One for each thread, and one to take up their unevenness.
    static constexpr int slots_in_flight = 3;

    void take_slot();
    void decode(separated_slot& slot);

    synchronizer d_synchronizer;
    slot_decoder d_decoder;
    std::vector<separated_slot> d_slots;
    packet_handler d_on_packet = [](const packet&) {};
    slot_handler d_on_slot = [](const slot_report&) {};
    /// Last, so that it ends before what it uses.
    std::unique_ptr<worker> d_worker;
};

} // namespace gr::pofdma::dsp
