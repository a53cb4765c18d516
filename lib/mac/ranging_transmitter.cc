// SPDX-License-Identifier: GPL-3.0-or-later
#include "ranging_transmitter.h"

#include "dsp/base/check.h"

namespace gr::pofdma::dsp {
namespace {

/// A newcomer begins this far below full gain. If it is 20 dB stronger than the others,
/// its chirp is then still 25 dB under their data.
constexpr double first_probe_db = -55;
/// One that has been aligned begins this far below its data, just too weak to be heard.
constexpr double rejoin_probe_db = -32;
/// The ramp goes on for a round trip after it is heard, so it must be slow.
constexpr double ramp_db_per_second = 15, ramp_db_per_period = 1,
                 ramp_db_per_round_trip = 5;
/// The detector reports a chirp no sooner than this many periods after it was made.
constexpr int detection_periods = 2;
constexpr int requests_per_silence_limit = 20;
/// Data may flow once the errors are within this many subcarriers and this share of the
/// prefix.
constexpr double aligned_cfo = 0.05, aligned_delay = 0.25;
/// Users on one comb must be nearer to each other.
constexpr double aligned_cfo_in_layers = 0.02;
constexpr double full_scale = 0.8;

double amplitude(double db) { return from_db(db / 2); }

} // namespace

ranging_transmitter::ranging_transmitter(const cell& shared, int64_t user,
                                         uint64_t sender, const std::string& modulation,
                                         const std::string& rate, double gain,
                                         const traffic_options& traffic)
    : d_cell(shared),
      d_claim{shared.settings().checked_user(user), sender},
      d_full_gain(checked_real("gain", gain, 0, 1e9) > 0 ? gain : shared.full_gain()),
      d_loudest_chirp_db(std::min(to_db(shared.settings().layers()) - cell::headroom_db,
                                  2 * to_db(full_scale / shared.full_gain()) +
                                      to_db(shared.settings().oversample()))),
      d_link(shared.settings(), user, modulation, rate, 1,
             fec_names()[int(parse_fec(traffic.fec, rate))])
{
    traffic.check(d_link.coding());
    d_now.gain_db = first_probe_db;
    if (d_link.coding().code == fec::ldpc)
        d_traffic.emplace(shared, d_link, traffic);
}

sender_status ranging_transmitter::status() const
{
    sender_status now{name_of(d_state), d_error,   d_joins,
                      d_answers,        d_now.ppm, d_now.gain_db};
    now.width = d_link.combs().width;
    now.scheme = variant_name(d_cell.settings().wf(), d_link.coding().precoder);
    now.modulation = name_of(d_link.coding().modulation);
    now.code_rate = name_of(d_link.coding().rate);
    if (d_traffic) {
        now.reliable = d_traffic->reliable();
        now.resent = d_traffic->books().resent();
        now.unacknowledged = d_traffic->books().unacknowledged();
        now.stalled_s = double(d_traffic->stalled(d_clock)) / d_cell.sample_rate();
    }
    return now;
}

int ranging_transmitter::room(int packet_bytes) const
{
    if (!d_traffic)
        return d_link.queued() == 0;
    const int64_t lacking =
        d_traffic->block_bytes(d_link, packet_bytes) - int64_t(d_link.waiting_bytes());
    return ceil_div(std::max<int64_t>(lacking, 0), packet_bytes);
}

void ranging_transmitter::set_peak_limit(double peak_limit)
{
    d_link.set_peak_limit(peak_limit);
    if (d_traffic)
        d_traffic->set_peak_limit(peak_limit);
}

void ranging_transmitter::set_backlog(double bytes)
{
    if (d_traffic)
        d_traffic->set_backlog(bytes);
}

bool ranging_transmitter::busy() const
{
    return d_link.busy() || (d_traffic && d_traffic->books().unacknowledged() > 0);
}

uint64_t ranging_transmitter::delivered() const
{
    return d_traffic && d_traffic->reliable() ? d_traffic->delivered() : d_link.sent();
}

void ranging_transmitter::range_again()
{
    if (!ended())
        restart();
}

void ranging_transmitter::restart()
{
    if (d_traffic) {
        d_traffic->restart(d_link);
        if (ended())
            d_traffic->reopen();
    }
    d_state = sender_state::waiting;
    d_error.clear();
    ++d_claim.attempt;
    d_step = 0;
    d_request_at = d_clock;
}

void ranging_transmitter::leave()
{
    if (ended())
        return;
    d_state = sender_state::left;
    d_request_at = d_clock;
}

void ranging_transmitter::give_up(const std::string& error)
{
    d_state = sender_state::refused;
    d_error = error;
}

void ranging_transmitter::refuse(const std::string& reason)
{
    give_up("the base station refused user " + std::to_string(d_claim.user) + ": " +
            reason);
}

void ranging_transmitter::follow(const grant& message)
{
    d_traffic->receive(message, d_clock, d_link);
    if (d_traffic->broken())
        give_up("user " + std::to_string(d_claim.user) +
                " cannot deliver everything: the base station has restarted, or served "
                "another sender under that number, and what was sent before may be lost; "
                "send it again");
}

void ranging_transmitter::receive(const correction& message)
{
    if (!(message.to == d_claim) || ended())
        return;
    ++d_answers;
    d_answered_at = d_clock;
    if (message.action == order::stop)
        range_again();
    else if (message.action == order::taken)
        refuse("another transmitter is sending as that user");
    else if (message.action == order::mismatch)
        refuse(differences(cell_settings::of(d_cell), message.settings));
    else if (message.step > d_step)
        follow(message);
    if (message.granted && d_traffic && sending_slots())
        follow(*message.granted);
}

void ranging_transmitter::follow(const correction& message)
{
    const bool ranging = d_state == sender_state::ranging;
    if (message.action == order::probe && d_state == sender_state::waiting) {
        probe(message.code, message.slot);
    } else if (message.action == order::refine && ranging) {
        // Much weaker than the first, a chirp would be under a 12-bit converter's step.
        apply(message, std::min(first_probe_db, d_now.gain_db), d_loudest_chirp_db);
        d_chirp = d_cell.chirp(message.code);
    } else if (message.action == order::start && ranging) {
        apply(message, alignment::lowest_gain_db, 0);
        start_slots(message.delay);
    } else if (message.action == order::track && sending_slots()) {
        // Corrections that come too late to use are as bad as none.
        if (!d_alignment->correct(message))
            return range_again();
        const double most_cfo =
            d_cell.settings().layers() > 1 ? aligned_cfo_in_layers : aligned_cfo;
        if (!aligned() &&
            std::abs(message.ppm) * d_cell.subcarriers_per_ppm() < most_cfo &&
            std::abs(message.delay) < aligned_delay * d_cell.settings().wf().cp_len()) {
            d_state = sender_state::aligned;
            ++d_joins;
        }
    } else {
        return;
    }
    d_step = message.step;
}

void ranging_transmitter::probe(int code, uint32_t round_trip_slots)
{
    const double round_trip =
        std::clamp(double(round_trip_slots) * d_cell.settings().slot_len(), 1.0,
                   double(d_cell.patience()));
    d_ramp_db = std::min({ramp_db_per_period,
                          ramp_db_per_second * d_cell.period() / d_cell.sample_rate(),
                          ramp_db_per_round_trip * d_cell.period() / round_trip});
    d_state = sender_state::ranging;
    d_chirp = d_cell.chirp(code);
    const double from_db =
        d_proven_gain_db ? *d_proven_gain_db + rejoin_probe_db : first_probe_db;
    d_ramp_from_db = d_now.gain_db = std::min(from_db, d_loudest_chirp_db);
    const double periods = (d_loudest_chirp_db - d_now.gain_db) / d_ramp_db;
    d_ramp_ends_at = d_clock + int64_t(periods * d_cell.period());
}

// Nothing but a ramp changes while one code is sent, so the measurement is of the present
// adjustment. On a ramp it is of some lower gain; taking the highest errs towards being
// heard.
void ranging_transmitter::apply(const correction& measured, double lowest_db,
                                double highest_db)
{
    double then_db = d_now.gain_db;
    if (const auto from_db = std::exchange(d_ramp_from_db, std::nullopt))
        then_db = std::max(then_db - detection_periods * d_ramp_db, *from_db);
    d_path_db = std::min(measured.level_db - then_db, max_level_db);
    d_now.gain_db = std::clamp(measured.target_db - d_path_db, lowest_db, highest_db);
    d_now.ppm = std::clamp(d_now.ppm - measured.ppm, -cell::max_ppm, cell::max_ppm);
}

void ranging_transmitter::start_slots(double delay)
{
    const double slot = d_cell.settings().slot_len(),
                 early = -delay * d_cell.settings().oversample();
    const double pause = early - slot * std::floor(early / slot);
    d_resampler.append(int(std::ceil(pause)));
    d_resampler.skip(std::ceil(pause) - pause);
    d_now.shift = 0;
    d_alignment.emplace(d_cell, d_now, d_path_db);
    d_state = sender_state::aligning;
}

void ranging_transmitter::write_chirps()
{
    const int length = int(d_chirp.size());
    const float scale = float(d_full_gain * amplitude(d_now.gain_db) /
                              std::sqrt(d_cell.settings().oversample()));
    cfloat* period = d_resampler.append(d_cell.period());
    d_hop_sign = -d_hop_sign;
    const int rising = d_cell.rising_at() + d_hop_sign * d_cell.rising_hop(),
              falling = d_cell.falling_at() + d_hop_sign * d_cell.falling_hop();
    for (int i = 0; i < length; ++i) {
        period[rising - length / 2 + i] = scale * d_chirp[i];
        period[falling - length / 2 + i] = scale * std::conj(d_chirp[i]);
    }
    if (d_ramp_from_db)
        d_now.gain_db = std::min(d_now.gain_db + d_ramp_db, d_loudest_chirp_db);
}

// Returns by how many samples the slot is to be stretched.
double ranging_transmitter::write_slot()
{
    const double shift_before = d_now.shift;
    d_now = d_alignment->next_slot(d_traffic ? d_traffic->begin_slot(d_link) : 0);
    d_path_db = d_alignment->path_db();
    if (aligned())
        d_proven_gain_db = d_now.gain_db;
    d_link.hold(!aligned());
    d_link.set_gain(d_full_gain * amplitude(d_now.gain_db));
    d_link.next_slot(d_resampler.append(d_cell.settings().slot_len()), true);
    if (d_traffic)
        d_traffic->end_slot(d_link);
    d_tail_due = true;
    return (d_now.shift - shift_before) * d_cell.settings().oversample();
}

void ranging_transmitter::write_request()
{
    d_piece.message.reset();
    if (d_state == sender_state::refused || d_clock < d_request_at)
        return;
    d_request_at = d_clock + d_cell.silence_limit() / requests_per_silence_limit;
    d_piece.message = request{
        d_claim,         d_state, cell_settings::of(d_cell), d_step, float(d_now.gain_db),
        float(d_path_db)};
    if (d_traffic && !ended())
        d_piece.message->reported = d_traffic->make_report(d_clock, d_link);
}

const ranging_transmitter::piece& ranging_transmitter::next()
{
    if (d_state != sender_state::waiting &&
        d_clock - d_answered_at > d_cell.silence_limit())
        range_again();
    if (d_state == sender_state::ranging && d_ramp_from_db &&
        d_clock - d_ramp_ends_at > d_cell.patience())
        range_again();
    if (d_traffic && d_traffic->lapsed(d_clock, d_link))
        range_again();
    if (!sending_slots() && std::exchange(d_tail_due, false))
        d_link.tail(d_resampler.append(d_link.tail_len()));

    const int slot_len = d_cell.settings().slot_len();
    const double backlog = double(d_resampler.appended()) - d_resampler.position();
    double step = 1 + 1e-6 * d_now.ppm;
    d_piece.slot_start.reset();
    if (sending_slots()) {
        const double stretch = write_slot();
        step = (1 + 1e-6 * d_now.ppm) * (1 - stretch / slot_len);
        d_piece.slot_start = double(d_clock) + backlog / step;
    } else if (d_state == sender_state::ranging) {
        write_chirps();
    } else {
        d_resampler.append(slot_len);
    }

    d_resampler.set_step(step);
    d_mixer.set_frequency(d_now.ppm * d_cell.cycles_per_ppm());
    const int n = d_resampler.available();
    d_piece.samples.resize(n);
    d_resampler.read(d_piece.samples.data(), n);
    d_mixer(d_piece.samples.data(), d_piece.samples.data(), n);
    write_request();
    d_clock += n;
    return d_piece;
}

} // namespace gr::pofdma::dsp
