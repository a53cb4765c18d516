// SPDX-License-Identifier: GPL-3.0-or-later
#include "ranging_controller.h"

#include "alignment.h"

namespace gr::pofdma::dsp {
namespace {

/// A chirp is set to stand this far above the detector's threshold.
constexpr double chirp_margin_db = 5;
/// With a clock error below this, a measured delay holds for a round trip.
constexpr double settled_ppm = 1;
/// A chirp this far above its target is corrected once more.
constexpr double loud_db = 8;
/// The step that follows the probe.
constexpr uint32_t first_refinement = 2;
/// A user is lost after this many slots in a row without it.
constexpr int missed_slots = 4;
/// Power control cannot bring a user this far from the middle one to its level.
constexpr double outlier_db = 2 * cell::headroom_db;
/// A user's path is believed within this range about the level at which it is heard.
constexpr double least_path_db = -2 * cell::headroom_db,
                 most_path_db = 4 * cell::headroom_db;
constexpr int seat_stride = 5;
constexpr size_t most_refusals = 64;
constexpr int64_t never = INT64_MAX;

float level(double db) { return float(std::clamp(db, -max_level_db, max_level_db)); }

bool is_ranging(order action)
{
    return action == order::probe || action == order::refine;
}

} // namespace

ranging_controller::ranging_controller(const cell& shared, int64_t antennas)
    : d_cell(shared),
      d_settings(cell_settings::of(shared)),
      d_detector(shared, antennas),
      d_traffic(shared),
      d_members(shared.settings().n_users())
{
}

// The mean of what the users could reach, less the headroom. It depends on their paths
// alone, so users cannot drive each other up or down. A path far from the others' is left
// out, since only its user vouches for it.
double ranging_controller::target_db() const
{
    std::vector<double> paths;
    for (const member& m : d_members)
        if (m.present && m.path_db)
            paths.push_back(*m.path_db);
    if (paths.empty())
        return -cell::headroom_db;
    std::sort(paths.begin(), paths.end());
    const double low = paths[(paths.size() - 1) / 2], high = paths[paths.size() / 2];
    double sum = 0, count = 0;
    for (const double path : paths)
        if (path >= low - outlier_db && path <= high + outlier_db) {
            sum += path;
            ++count;
        }
    return sum / count - cell::headroom_db;
}

int64_t ranging_controller::slowest_round_trip() const
{
    int64_t slowest = 0;
    for (const member& m : d_members)
        slowest = std::max(slowest, m.present ? m.round_trip : 0);
    return slowest;
}

void ranging_controller::tell(member& m, order action)
{
    m.told.action = action;
    ++m.told.step;
    m.told_at = d_clock;
}

void ranging_controller::vacate(member& m, int64_t free_at)
{
    if (m.seat < 0)
        return;
    d_detector.ignore(m.told.code);
    d_seat_free_at[std::exchange(m.seat, -1)] = free_at;
}

// Well over the time from an order to its effect on the samples.
int64_t ranging_controller::effect_time(const member& m) const
{
    return std::min(2 * m.round_trip + d_cell.silence_limit() / 4, d_cell.patience());
}

void ranging_controller::end_attempt(member& m)
{
    vacate(m, d_clock + d_cell.patience());
    if (m.present)
        d_traffic.end(m.asked.from.user, m.asked.from.sender, effect_time(m));
}

void ranging_controller::stop(member& m)
{
    end_attempt(m);
    tell(m, order::stop);
    d_outbox.push_back(m.told);
}

void ranging_controller::offer_seat(member& m)
{
    // The first seats have the longest chirps. Other cells begin elsewhere, since a chirp
    // hides a weaker one of its code.
    for (int i = 0; i < cell::seats; ++i)
        if (const int seat =
                (i + seat_stride * d_cell.settings().cell_id()) % cell::seats;
            d_seat_free_at[seat] <= d_clock) {
            d_seat_free_at[seat] = never;
            m.told.code = m.seat = seat;
            m.told.slot = uint32_t(slowest_round_trip() / d_cell.settings().slot_len());
            d_detector.listen(m.told.code);
            return tell(m, order::probe);
        }
}

// A sender that has just died looks like a live one, so a rival waits until the holder
// has either spoken again or timed out.
void ranging_controller::answer_rival(member& m, const request& message)
{
    const int64_t limit = d_cell.silence_limit();
    if (!m.challenger || d_clock - m.challenger->asked_at > limit)
        m.challenger = rival{message.from.sender, d_clock, d_clock};
    rival& other = *m.challenger;
    if (other.sender != message.from.sender)
        return answer(message, order::wait);
    other.asked_at = d_clock;
    if (m.asked_at - other.since < limit / 2)
        return answer(message, order::wait);
    m.clashes += !std::exchange(other.refused, true);
    answer(message, order::taken);
}

void ranging_controller::refuse(const request& message)
{
    answer(message, order::mismatch);
    d_outbox.back().settings = d_settings;
    const std::string why = differences(message.settings, d_settings),
                      text = "refused user " + std::to_string(message.from.user) + ": " +
                             (why.empty() ? "the link has no such user" : why);
    if (d_refusals.size() < most_refusals &&
        std::find(d_refusals.begin(), d_refusals.end(), text) == d_refusals.end())
        d_refusals.push_back(text);
}

// Returns whether the request belongs to the member's present attempt, or begins one.
bool ranging_controller::admit(member& m, const request& message)
{
    const claim &from = message.from, &held = m.asked.from;
    if (m.present && from.sender == held.sender && from.attempt <= held.attempt)
        return from.attempt == held.attempt;
    if (message.state != sender_state::waiting) {
        answer(message, order::stop);
        return false;
    }
    if (m.present && from.sender != held.sender) {
        answer_rival(m, message);
        return false;
    }
    end_attempt(m);
    if (from.sender == held.sender && from.attempt > held.attempt)
        d_traffic.confirm_end(from.sender, effect_time(m));
    d_traffic.admit(from.user);
    if (from.sender != held.sender) {
        m.path_db.reset();
        m.challenger.reset();
    }
    m.known = m.present = true;
    m.told = {from};
    m.first_slot.reset();
    m.measured = {};
    return true;
}

void ranging_controller::receive(const request& message)
{
    const bool leaving = message.state == sender_state::left;
    if (message.settings.values != d_settings.values ||
        message.from.user >= int(d_members.size()) ||
        d_cell.settings().width(message.from.user) == 0)
        return leaving ? void() : refuse(message);
    member& m = d_members[message.from.user];
    if (leaving) {
        if (m.present && message.from.sender == m.asked.from.sender) {
            end_attempt(m);
            d_traffic.confirm_end(message.from.sender, effect_time(m));
            m.present = false;
            m.asked = message;
        }
        return;
    }
    if (!admit(m, message))
        return;

    m.joins +=
        message.state == sender_state::aligned && m.asked.state != sender_state::aligned;
    m.asked = message;
    m.asked_at = d_clock;
    const double above_db = message.path_db - m.told.level_db;
    if (m.told.action == order::track && above_db > least_path_db &&
        above_db < most_path_db)
        m.path_db = message.path_db;
    if (m.told.action == order::wait)
        offer_seat(m);
    else if (m.told.action != order::stop && m.measured.count > 0)
        track(m);
    d_outbox.push_back(m.told);
    const double wanted_gain_db = std::min(m.path_db ? target_db() - *m.path_db : 0, 0.0);
    if (message.reported)
        d_outbox.back().granted =
            d_traffic.answer(message.from.user, *message.reported, wanted_gain_db);
}

// The level at which a chirp is still heard if all the others start their data meanwhile.
double ranging_controller::chirp_target_db(const chirp_detection& seen, int code) const
{
    const auto present = std::count_if(d_members.begin(), d_members.end(),
                                       [](const member& m) { return m.present; });
    const double others = double(present - 1) / d_cell.settings().wf().n_users(),
                 filled = present > 1 && d_traffic.lends_combs() ? std::max(others, 1.0)
                                                                 : others;
    const double floor_db = std::max(seen.floor_db, target_db() + to_db(filled));
    const double gain_db =
        to_db(double(d_cell.chirp_len(code)) / d_cell.settings().oversample());
    const double peak_db =
        floor_db - gain_db + d_detector.peak_threshold_db() + chirp_margin_db;
    return peak_db + seen.level_db - seen.peak_db;
}

void ranging_controller::range(member& m, const chirp_detection& seen)
{
    const bool probing = m.told.action == order::probe;
    const bool loud = seen.level_db > m.told.target_db + loud_db;
    // A request can be slower than the chirp, and still tell of the gain before.
    if (probing || m.asked.step == m.told.step)
        m.path_db =
            seen.level_db - std::max<double>(m.asked.gain_db, alignment::lowest_gain_db);
    if (!probing)
        m.round_trip = d_clock - m.told_at;
    m.told.ppm = float(seen.ppm);
    m.told.delay = float(seen.delay);
    m.told.level_db = level(seen.level_db);
    d_detector.ignore(seen.code);
    d_traffic.expect(m.asked.from.user);

    // A ramp that overshot tells of a long delay, and so of other chirps that are still
    // loud. A user also goes on ranging while its comb is lent.
    if (probing || std::abs(seen.ppm) > settled_ppm ||
        !d_traffic.may_start(m.asked.from.user) ||
        (loud && m.told.step == first_refinement)) {
        // A change of code shows which samples were made after this correction.
        m.told.code = (seen.code + cell::seats) % cell::codes;
        m.told.target_db = level(chirp_target_db(seen, m.told.code));
        d_detector.listen(m.told.code);
        tell(m, order::refine);
    } else {
        m.told.target_db = level(target_db());
        tell(m, order::start);
    }
    d_outbox.push_back(m.told);
}

void ranging_controller::track(member& m)
{
    const errors sums = std::exchange(m.measured, {});
    const double count = sums.count, prefix = d_cell.settings().wf().cp_len();
    m.told.slot = uint32_t(std::llround(sums.slot / count));
    m.told.ppm = float(std::clamp(sums.cfo / count / d_cell.subcarriers_per_ppm(),
                                  -cell::max_ppm, cell::max_ppm));
    m.told.delay = float(std::clamp(sums.delay / count, -prefix, prefix));
    m.told.level_db = level(sums.power_db / count);
    m.told.target_db = level(target_db());
    tell(m, order::track);
}

void ranging_controller::observe(int64_t sample, const std::vector<user_report>& users)
{
    // No such slot is on the grid, and differences from it could overflow.
    if (sample < 0)
        return;
    const double slot_len = d_cell.settings().slot_len(),
                 half_prefix = d_cell.settings().wf().cp_len() / 2.0;
    // After a restart, the receiver may still be on the grid that the users had before.
    const auto off_grid =
        float(std::remainder(double(sample), slot_len) / d_cell.settings().oversample());
    for (size_t user = 0; user < d_members.size(); ++user) {
        member& m = d_members[user];
        user_report heard = user < users.size() ? users[user] : user_report();
        heard.delay += off_grid;
        const bool starting = m.told.action == order::start &&
                              double(sample) > double(m.told_at) - slot_len;
        if (!m.present || !(starting || m.told.action == order::track))
            continue;
        // Outside the prefix a user disturbs the others, and ranging is the quicker way
        // back.
        const bool stray = m.first_slot && std::abs(heard.delay) > half_prefix;
        if (heard.active && !stray &&
            std::isfinite(heard.cfo + heard.delay + heard.power_db)) {
            if (!m.first_slot) {
                m.first_slot = sample;
                vacate(m, d_clock);
                d_traffic.begin(int(user), m.asked.from.sender);
            }
            m.latest_slot = sample;
            errors& sums = m.measured;
            ++sums.count;
            sums.slot += double(sample - *m.first_slot) / slot_len;
            sums.cfo += heard.cfo;
            sums.delay += heard.delay;
            sums.power_db += heard.power_db;
        } else if (m.first_slot &&
                   double(sample - m.latest_slot) > (missed_slots - 0.5) * slot_len) {
            stop(m);
        }
        if (m.first_slot && m.told.action != order::stop)
            d_traffic.observe(int(user),
                              std::llround(double(sample - *m.first_slot) / slot_len),
                              heard);
    }
}

void ranging_controller::expire(member& m)
{
    const int64_t limit = d_cell.silence_limit();
    const order stage = m.told.action;
    // Longer than the sender's own limit, so that it is quiet before another takes its
    // place.
    if (d_clock - m.asked_at > 3 * limit / 2) {
        end_attempt(m);
        m.present = false;
    } else if (stage == order::refine || stage == order::start || stage == order::track) {
        // Slots that began in the wrong place harm the others, and get little time to
        // show.
        const int64_t patience =
            stage == order::start ? effect_time(m) : d_cell.patience();
        // With nobody else heard there are no reports, and there is nobody to disturb.
        if (m.first_slot ? d_clock - m.latest_slot > limit
                         : d_clock - m.told_at > patience)
            stop(m);
    }
}

void ranging_controller::push(antenna_rows rows, size_t n)
{
    d_clock += int64_t(n);
    for (const chirp_detection& seen : d_detector.push(rows, n))
        for (member& m : d_members)
            if (m.seat >= 0 && is_ranging(m.told.action) && m.told.code == seen.code)
                range(m, seen);
    for (member& m : d_members)
        if (m.present)
            expire(m);
    d_traffic.advance(int64_t(n));
}

void ranging_controller::restart()
{
    for (member& m : d_members) {
        if (m.present)
            stop(m);
        m.asked_at = 0;
        m.challenger.reset();
    }
    for (int64_t& free_at : d_seat_free_at)
        free_at -= d_clock;
    d_clock = 0;
    d_detector.restart();
}

std::vector<member_status> ranging_controller::members() const
{
    std::vector<member_status> known;
    for (const member& m : d_members) {
        if (!m.known)
            continue;
        const bool lost = m.present ? m.told.action == order::stop
                                    : m.asked.state != sender_state::left;
        known.push_back({m.asked.from.user, lost ? "lost" : name_of(m.asked.state),
                         m.joins, m.clashes, m.asked.gain_db, m.present});
        d_traffic.describe(known.back());
    }
    return known;
}

} // namespace gr::pofdma::dsp
