// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "alignment.h"
#include "dsp/tx/link_transmitter.h"
#include "dsp/tx/resampler.h"
#include "traffic_sender.h"

#include <pofdma/ranging_status.h>

#include <optional>
#include <utility>

namespace gr::pofdma::dsp {

/// One user on a radio of its own: an unbroken stream of silence, chirps or slots, with
/// carrier, sample rate, timing and power as the base station's corrections call for.
/// With LDPC it also follows the base station's grants.
///
/// Its only clock is the count of samples that it has made.
class ranging_transmitter
{
public:
    /// A piece of the stream, about a slot or a ranging period long.
    struct piece {
        buffer<cfloat> samples;
        /// What is to go to the base station now, if anything.
        std::optional<request> message;
        /// If the piece is a slot: where in the whole stream that begins.
        std::optional<double> slot_start;
    };

    /// `gain` is the full gain, which power control never passes; 0 picks the highest
    /// that cannot clip. `sender` must differ from that of every other transmitter.
    ranging_transmitter(const cell& shared, int64_t user, uint64_t sender,
                        const std::string& modulation = "auto",
                        const std::string& rate = "1/2", double gain = 0,
                        const traffic_options& traffic = {});

    /// Packets are queued here, and wait while it is not aligned().
    framer& packets() { return d_link; }
    void set_peak_limit(double peak_limit);
    /// How many more packets of that length the next block can take.
    int room(int packet_bytes) const;
    /// Counts these bytes as waiting too, behind the queue, when it asks for combs.
    void set_backlog(double bytes);
    /// Whether packets are queued, or not yet acknowledged.
    bool busy() const;
    /// The packets that are done with: acknowledged if it is reliable, and else sent.
    uint64_t delivered() const;

    bool aligned() const { return d_state == sender_state::aligned; }
    /// Whether it has left or was refused.
    bool ended() const { return d_state >= sender_state::left; }
    sender_state state() const { return d_state; }
    sender_status status() const;
    double full_gain() const { return d_full_gain; }
    /// Where power control holds a user whose path is the cell's mean.
    double usual_gain() const { return d_full_gain * from_db(-cell::headroom_db / 2); }

    /// Messages for other senders and earlier attempts are ignored.
    void receive(const correction& message);
    /// Goes quiet and joins anew, as after an underrun.
    void range_again();
    /// The same, even after it has ended.
    void restart();
    /// Goes quiet for good. The next piece ends the last slot and gives up the user
    /// number.
    void leave();

    /// Valid until the next call.
    const piece& next();

private:
    bool sending_slots() const { return d_state == sender_state::aligning || aligned(); }
    void refuse(const std::string& reason);
    void give_up(const std::string& error);
    void follow(const correction& message);
    void follow(const grant& message);
    void probe(int code, uint32_t round_trip_slots);
    void apply(const correction& measured, double lowest_db, double highest_db);
    void start_slots(double delay);
    void write_chirps();
    double write_slot();
    void write_request();

    cell d_cell;
    claim d_claim;
    double d_full_gain, d_loudest_chirp_db;
    link_transmitter d_link;
    std::optional<traffic_sender> d_traffic;
    resampler d_resampler;
    mixer d_mixer;
    piece d_piece;

    sender_state d_state = sender_state::waiting;
    std::string d_error;
    uint64_t d_joins = 0, d_answers = 0;
    uint32_t d_step = 0;
    adjustment d_now;
    double d_path_db = 0;
    std::optional<alignment> d_alignment;
    buffer<cfloat> d_chirp;
    /// While probing: the gain of the first chirp, and what each period adds.
    std::optional<double> d_ramp_from_db;
    double d_ramp_db = 0;
    /// The gain of the latest slot that was aligned.
    std::optional<double> d_proven_gain_db;
    bool d_tail_due = false;
    /// Which way the next chirps hop.
    int d_hop_sign = 1;

    // In samples made.
    int64_t d_clock = 0, d_answered_at = 0, d_request_at = 0, d_ramp_ends_at = 0;
};

} // namespace gr::pofdma::dsp
