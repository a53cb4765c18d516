// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "chirp_detector.h"
#include "control_message.h"
#include "traffic_controller.h"

#include <pofdma/ranging_status.h>

#include <utility>

namespace gr::pofdma::dsp {

/// The base station's side of ranging. It admits senders, measures their chirps, turns a
/// receiver's measurements of their slots into corrections, and stops those it has lost.
/// The reports of those it has admitted go to its traffic_controller.
///
/// Its only clock is the count of samples pushed, and that is also the slot grid.
class ranging_controller
{
public:
    explicit ranging_controller(const cell& shared, int64_t antennas = 1);

    int antennas() const { return d_detector.antennas(); }
    traffic_controller& traffic() { return d_traffic; }
    /// Passes on what a scheduler throws, after it has taken the samples.
    void push(antenna_rows rows, size_t n);
    /// Begins a new stream, and so a new grid. All users are told to join anew.
    void restart();
    /// Takes the report of a receiver on the same samples. Slots without users may be
    /// left out.
    void observe(int64_t sample, const std::vector<user_report>& users);
    /// Every request is answered, except one that leaves.
    void receive(const request& message);
    /// The corrections that are to be sent.
    std::vector<correction> take() { return std::exchange(d_outbox, {}); }

    /// Of the users that have ever asked to join.
    std::vector<member_status> members() const;
    /// Who was turned away for which setting, each once. Only the first few are kept.
    const std::vector<std::string>& refusals() const { return d_refusals; }

private:
    /// Sums over the slots heard since the latest correction.
    struct errors {
        int count = 0;
        double slot = 0, cfo = 0, delay = 0, power_db = 0;
    };
    /// A second sender that claims a user number.
    struct rival {
        uint64_t sender;
        int64_t since, asked_at;
        bool refused = false;
    };
    struct member {
        bool known = false, present = false;
        request asked;
        /// The latest correction. Its action is the member's stage.
        correction told;
        int64_t asked_at = 0, told_at = 0;
        /// From a correction to its effect, as last measured.
        int64_t round_trip = 0;
        int seat = -1;
        std::optional<double> path_db;
        /// The samples at which its first and latest slot began.
        std::optional<int64_t> first_slot;
        int64_t latest_slot = 0;
        errors measured;
        std::optional<rival> challenger;
        uint64_t joins = 0, clashes = 0;
    };

    void answer(const request& message, order action)
    {
        // In place: GCC 11 warns of a move from an empty optional.
        correction& reply = d_outbox.emplace_back();
        reply.to = message.from;
        reply.action = action;
    }
    void refuse(const request& message);
    bool admit(member& m, const request& message);
    void answer_rival(member& m, const request& message);
    void offer_seat(member& m);
    void vacate(member& m, int64_t free_at);
    void tell(member& m, order action);
    void stop(member& m);
    void end_attempt(member& m);
    int64_t effect_time(const member& m) const;
    void range(member& m, const chirp_detection& seen);
    void track(member& m);
    void expire(member& m);
    double target_db() const;
    double chirp_target_db(const chirp_detection& seen, int code) const;
    int64_t slowest_round_trip() const;

    cell d_cell;
    cell_settings d_settings;
    chirp_detector d_detector;
    traffic_controller d_traffic;
    std::vector<member> d_members;
    /// When each seat's codes will have left the air.
    std::array<int64_t, cell::seats> d_seat_free_at{};
    std::vector<correction> d_outbox;
    std::vector<std::string> d_refusals;
    int64_t d_clock = 0;
};

} // namespace gr::pofdma::dsp
