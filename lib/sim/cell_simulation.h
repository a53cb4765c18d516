// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/link_receiver.h"
#include "mac/ranging_controller.h"
#include "mac/ranging_transmitter.h"
#include "radio_buffer.h"
#include "simulator.h"

#include <deque>
#include <map>
#include <random>

namespace gr::pofdma::dsp {

/// Transmitters on simulated radios, their traffic, and a base station.
///
/// The two ends exchange samples and packed control messages, and nothing else. The truth
/// about the radios serves only to score the result.
class cell_simulation
{
public:
    struct options {
        std::string modulation, code_rate, separation;
        int packet_bytes;
        /// Of a user whose taps have unit energy, when it sends the headroom below full
        /// gain.
        double snr_db;
        /// Each way, and between a transmitter and its antenna.
        double control_delay_s, buffer_s;
        /// Without the loop, users send data from their start on, uncorrected.
        bool loop;
        uint64_t seed;
        traffic_options traffic = {};
        double peak_limit = 0;
    };

    /// What befalls each control message, beyond its delay.
    struct network {
        /// The chances that it is dropped, and that it comes twice.
        double loss = 0, repeats = 0;
        /// The most that it is late, by chance. Others overtake it meanwhile.
        double jitter_s = 0;
    };

    /// A packet that the base station has passed on.
    struct delivery {
        int user;
        packet_label label;
        std::vector<uint8_t> payload;
    };

    struct score {
        sender_status status;
        /// From the radio's start to its first alignment, and the time of its latest.
        std::optional<double> join_s, aligned_at_s;
        uint64_t sent = 0, received = 0, bytes = 0;
        /// When its latest packet was passed on.
        double delivered_at_s = 0;
        int max_width = 0;
        /// The true errors in the slots sent as aligned, in subcarriers and in samples
        /// before oversampling. The delay is that of the first tap.
        double max_cfo = 0, max_delay = 0;
    };

    /// The rate, frequency, noise and seed in `heard` give way to the other arguments.
    cell_simulation(const cell& shared, const options& chosen, air heard);
    cell_simulation(const cell_simulation&) = delete;

    /// Switches on a radio `start_s` from now, and returns its number. The first
    /// `precursor` of its taps come before time 0. With `ranging_only` it sends
    /// frame version 1, and asks for none of the options' traffic.
    int add_radio(int64_t user, const path_model& model, int precursor, double start_s,
                  bool ranging_only = false);
    /// The bit/s of seeded packets that it makes up while it is aligned. At first there
    /// is no limit.
    void offer(int radio, double bps);
    /// Gives it the caller's packets in place of those. After close(), it leaves when it
    /// is done.
    void send(int radio, std::vector<uint8_t> payload, bool last);
    void close(int radio);
    /// Of the caller's packets, the bytes that the transmitter has yet to take.
    size_t backlog(int radio) { return at(radio).backlog; }
    /// Those of them that have arrived since the last call.
    std::vector<delivery> take_packets() { return std::exchange(d_deliveries, {}); }

    void run_until(double seconds);
    /// Offers no more packets, and runs until those on their way have arrived. It gives
    /// up on a radio that gets nowhere for some round trips.
    void drain();

    // Faults.
    void drop(int radio, int64_t samples);
    void underrun(int radio, int64_t samples);
    void switch_off(int radio);
    /// While cut, the radio gets no corrections.
    void cut_control(int radio, bool cut) { at(radio).cut = cut; }
    void disturb_control(const network& faults);

    const link& settings() const { return d_cell.settings(); }
    int antennas() const { return d_simulator.antennas(); }
    double seconds() const { return double(d_clock) / d_cell.sample_rate(); }
    score result(int radio);
    /// Packets that passed their CRC and were never sent, or came twice. Those out of
    /// order count too, unless a user on a shared comb is not reliable.
    uint64_t wrong() const { return d_wrong; }
    /// The times that two radios sent a slot on one comb, in one layer.
    uint64_t collisions() const { return d_collisions; }
    void set_scheduler(scheduler share)
    {
        d_controller.traffic().set_scheduler(std::move(share));
    }
    void set_stages(own_stages stages) { d_receiver.set_stages(std::move(stages)); }
    const link_receiver& receiver() const { return d_receiver; }
    const ranging_controller& controller() const { return d_controller; }

private:
    /// By the sample at which they are due.
    using mail = std::multimap<int64_t, message_bytes>;
    /// A slot that is still in a radio's buffer.
    struct slot_mark {
        double position, ppm;
        bool aligned;
        allocation combs;
    };
    struct station {
        int user, precursor;
        double start_s;
        uplink_path& radio;
        ranging_transmitter ranging;
        std::optional<link_transmitter> uncorrected;
        radio_buffer queue = {};
        bool on = true, cut = false;
        uint32_t offered = 0;
        /// By sequence number, up to the latest.
        std::vector<bool> arrived = {};
        int64_t written = 0;
        std::deque<slot_mark> marks = {};
        score tally = score();
        double offered_bps = HUGE_VAL, credit_bytes = 0;
        /// Whether the caller gives the packets, and has given the last.
        bool fed = false, closed = false;
        std::deque<std::pair<std::vector<uint8_t>, bool>> given = {};
        size_t backlog = 0;
        double dropped_until = 0;

        double position() const { return queue.position(radio); }
        framer& packets() { return uncorrected ? *uncorrected : ranging.packets(); }
    };

    station& at(int radio);
    std::vector<uint8_t> payload(int radio, uint32_t seq) const;
    void top_up(int radio);
    void post(mail& box, const message_bytes& bytes);
    void fill(int radio, int64_t wanted);
    void score_slots(station& s);
    void score_combs(int64_t slot, allocation combs);
    void count(delivery arrived);
    void deliver_mail();
    void step();

    cell d_cell;
    options d_options;
    std::mt19937_64 d_random;
    simulator d_simulator;
    link_receiver d_receiver;
    ranging_controller d_controller;
    std::deque<station> d_stations;
    mail d_to_base, d_to_users;
    network d_network;
    std::vector<delivery> d_deliveries;
    /// The combs in use, for the latest slots.
    std::map<int64_t, std::vector<bool>> d_occupied;
    /// A row for each antenna.
    buffer<cfloat> d_heard;
    buffer<cfloat> d_slot;
    int64_t d_control_delay, d_buffer_len, d_clock = 0;
    bool d_offering = true;
    uint64_t d_wrong = 0, d_collisions = 0;
};

} // namespace gr::pofdma::dsp
