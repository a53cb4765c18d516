// SPDX-License-Identifier: GPL-3.0-or-later
#include "cell_simulation.h"

#include "dsp/base/check.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

constexpr int step_len = 4096;
constexpr int longest_gap = 1 << 24;
/// A radio takes no more than this beyond a step.
constexpr int spare = 1024;

air of_cell(air heard, const cell& shared, double snr_db, uint64_t seed)
{
    heard.sample_rate = shared.sample_rate();
    heard.frequency = shared.frequency();
    heard.noise_voltage = from_db(-checked_real("snr_db", snr_db, -100, HUGE_VAL) / 2);
    heard.seed = seed;
    return heard;
}

int samples_in(const char* name, double seconds, double sample_rate)
{
    return int(checked_real(name, seconds, 0, longest_gap / sample_rate) * sample_rate);
}

} // namespace

cell_simulation::cell_simulation(const cell& shared, const options& chosen, air heard)
    : d_cell(shared),
      d_options(chosen),
      d_random(chosen.seed),
      d_simulator(of_cell(std::move(heard), shared, chosen.snr_db, d_random())),
      d_receiver(shared.settings(), chosen.separation, "fixed", d_simulator.antennas()),
      d_controller(shared, d_simulator.antennas()),
      d_heard(d_simulator.antennas() * step_len),
      d_slot(shared.settings().slot_len()),
      d_control_delay(
          int64_t(checked_real("the control delay", chosen.control_delay_s, 0, 100) *
                  shared.sample_rate())),
      d_buffer_len(samples_in("the buffer delay", chosen.buffer_s, shared.sample_rate()))
{
    checked_int("packet_bytes", chosen.packet_bytes, 1, link::max_packet_bytes);
    d_receiver.on_packet([this](const packet& p) {
        d_controller.traffic().add_packet(
            p.user, p.label.seq, p.length,
            delivery{p.user, p.label, {p.payload, p.payload + p.length}});
    });
    d_receiver.on_slot([this](const slot_report& slot) {
        d_controller.observe(slot.sample, slot.users);
    });
}

cell_simulation::station& cell_simulation::at(int radio)
{
    return d_stations[checked_int("radio", radio, 0, int64_t(d_stations.size()) - 1)];
}

int cell_simulation::add_radio(int64_t user, const path_model& model, int precursor,
                               double start_s, bool ranging_only)
{
    samples_in("start_s", start_s, d_cell.sample_rate());
    const traffic_options traffic =
        ranging_only ? traffic_options{"conv"} : d_options.traffic;
    ranging_transmitter ranging(d_cell, user, d_random(), d_options.modulation,
                                d_options.code_rate, 0, traffic);
    ranging.set_peak_limit(d_options.peak_limit);
    const double usual_gain = ranging.usual_gain();
    std::optional<link_transmitter> uncorrected;
    if (!d_options.loop)
        uncorrected.emplace(settings(), user, d_options.modulation, d_options.code_rate,
                            usual_gain, traffic.fec, d_options.peak_limit);
    const double start = start_s * d_cell.sample_rate();
    const int radio = d_simulator.add_path(model, std::ceil(start) - start);
    uplink_path& path = d_simulator.path(radio);
    path.channel().set_gain(1 / usual_gain);
    d_stations.push_back({int(user), precursor, seconds() + start_s, path,
                          std::move(ranging), std::move(uncorrected)});
    d_stations.back().queue.underrun(int(std::ceil(start)));
    return radio;
}

void cell_simulation::offer(int radio, double bps)
{
    at(radio).offered_bps = checked_real("bps", bps, 0, HUGE_VAL);
    at(radio).credit_bytes = 0;
}

void cell_simulation::send(int radio, std::vector<uint8_t> payload, bool last)
{
    checked_int("the packet length", int64_t(payload.size()), 1, link::max_packet_bytes);
    station& s = at(radio);
    if (s.closed)
        throw std::logic_error("send() after close()");
    offer(radio, 0);
    s.fed = true;
    s.backlog += payload.size();
    s.given.emplace_back(std::move(payload), last);
}

void cell_simulation::close(int radio)
{
    offer(radio, 0);
    at(radio).closed = true;
}

void cell_simulation::disturb_control(const network& faults)
{
    d_network = {checked_real("loss", faults.loss, 0, 1),
                 checked_real("repeats", faults.repeats, 0, 1),
                 checked_real("jitter_s", faults.jitter_s, 0, 100)};
}

void cell_simulation::switch_off(int radio)
{
    at(radio).on = false;
    d_simulator.switch_off(radio);
}

void cell_simulation::drop(int radio, int64_t samples)
{
    fill(radio, checked_int("samples", samples, 0, longest_gap));
    at(radio).queue.drop(int(samples));
    at(radio).dropped_until = at(radio).position();
}

void cell_simulation::underrun(int radio, int64_t samples)
{
    at(radio).queue.underrun(checked_int("samples", samples, 0, longest_gap));
}

std::vector<uint8_t> cell_simulation::payload(int radio, uint32_t seq) const
{
    std::minstd_rand source(uint32_t(radio) * 1000003u + seq + 1);
    std::vector<uint8_t> bytes(d_options.packet_bytes);
    for (uint8_t& byte : bytes)
        byte = uint8_t(source() >> 8);
    return bytes;
}

void cell_simulation::count(delivery arrived)
{
    for (int radio = 0; radio < int(d_stations.size()); ++radio) {
        station& s = d_stations[radio];
        const uint32_t seq = arrived.label.seq;
        const bool overtaken = seq < s.arrived.size();
        if (s.user != arrived.user || seq >= s.offered ||
            (overtaken &&
             (s.arrived[seq] || !d_cell.shares_combs() || s.ranging.status().reliable)) ||
            (!s.fed && arrived.payload != payload(radio, seq)))
            continue;
        ++s.tally.received;
        s.tally.bytes += arrived.payload.size();
        s.tally.delivered_at_s = seconds();
        s.arrived.resize(std::max<size_t>(s.arrived.size(), seq + 1));
        s.arrived[seq] = true;
        if (s.fed)
            d_deliveries.push_back(std::move(arrived));
        return;
    }
    ++d_wrong;
}

// The queue gets just the next block, so that little is left to drain.
void cell_simulation::top_up(int radio)
{
    station& s = at(radio);
    const int length =
        s.given.empty() ? d_options.packet_bytes : int(s.given[0].first.size());
    int room = s.uncorrected ? s.uncorrected->has_room() : s.ranging.room(length);
    if (!d_offering || !(s.uncorrected || s.ranging.aligned()))
        room = 0;
    for (; room > 0 && !s.given.empty(); --room, ++s.offered, s.given.pop_front()) {
        const auto& [bytes, last] = s.given.front();
        s.packets().send(bytes.data(), bytes.size(), last);
        s.backlog -= bytes.size();
    }
    for (; room > 0 && s.credit_bytes >= length; --room, s.credit_bytes -= length)
        s.packets().send(payload(radio, s.offered++).data(), length, false);
    const double made_up = length * std::floor(s.credit_bytes / length);
    s.ranging.set_backlog(d_offering ? double(s.backlog) + made_up : 0);
    if (s.closed && s.given.empty() && !s.ranging.busy())
        s.ranging.leave();
}

void cell_simulation::post(mail& box, const message_bytes& bytes)
{
    // Not a distribution of the library's, which differ from one library to the next.
    const auto draw = [this] { return double(d_random() >> 11) * 0x1p-53; };
    const auto befalls = [&](double chance) { return chance > 0 && draw() < chance; };
    const double jitter = d_network.jitter_s * d_cell.sample_rate();
    for (int copies = 1 + befalls(d_network.repeats); copies > 0; --copies)
        if (!befalls(d_network.loss))
            box.emplace(d_clock + d_control_delay +
                            int64_t(jitter > 0 ? jitter * draw() : 0),
                        bytes);
}

// Lets a transmitter run ahead until its radio holds `wanted` samples.
void cell_simulation::fill(int radio, int64_t wanted)
{
    station& s = at(radio);
    while (s.queue.size() < wanted) {
        top_up(radio);
        if (s.uncorrected) {
            s.uncorrected->next_slot(d_slot.data(), true);
            s.queue.write(d_slot);
            s.marks.push_back({double(s.written), 0, true, {0, 0}});
            s.written += int64_t(d_slot.size());
            continue;
        }
        const auto& piece = s.ranging.next();
        s.queue.write(piece.samples);
        if (piece.message)
            post(d_to_base, piece.message->pack());
        if (piece.slot_start)
            s.marks.push_back({*piece.slot_start, s.ranging.status().ppm,
                               s.ranging.aligned(), s.packets().combs()});
    }
}

void cell_simulation::score_combs(int64_t slot, allocation combs)
{
    std::vector<bool>& occupied = d_occupied[slot];
    const waveform& wf = settings().wf();
    occupied.resize(settings().n_users());
    for (int j = 0; j < combs.width; ++j) {
        const int place = combs.comb(wf, j) + wf.n_users() * combs.port;
        d_collisions += occupied[place];
        occupied[place] = true;
    }
    const int64_t past = (d_clock - 2 * step_len) / settings().slot_len() - 2;
    d_occupied.erase(d_occupied.begin(), d_occupied.lower_bound(past));
}

void cell_simulation::score_slots(station& s)
{
    for (; s.on && !s.marks.empty() && s.marks.front().position <= s.position();
         s.marks.pop_front()) {
        const auto [position, ppm, aligned, combs] = s.marks.front();
        const double arrived =
            double(d_clock + s.precursor) - (s.position() - position) / s.radio.ratio();
        // The slots in what was dropped never reached the air.
        if (position >= s.dropped_until)
            score_combs(std::llround(arrived / settings().slot_len()), combs);
        if (!aligned)
            continue;
        s.tally.max_width = std::max(s.tally.max_width, combs.width);
        const double delay =
            std::remainder(arrived, settings().slot_len()) / settings().oversample();
        const double cfo =
            1e6 * (s.radio.ratio() * (1 + 1e-6 * ppm) - 1) * d_cell.subcarriers_per_ppm();
        s.tally.max_delay = std::max(s.tally.max_delay, std::abs(delay));
        s.tally.max_cfo = std::max(s.tally.max_cfo, std::abs(cfo));
    }
}

void cell_simulation::deliver_mail()
{
    const auto due = [this](const mail& box) {
        return !box.empty() && box.begin()->first <= d_clock;
    };
    while (due(d_to_base)) {
        const auto bytes = std::move(d_to_base.extract(d_to_base.begin()).mapped());
        d_controller.receive(request::unpack(bytes.data(), bytes.size()));
    }
    for (const correction& message : d_controller.take())
        post(d_to_users, message.pack());
    for (std::any& packet : d_controller.traffic().take_packets())
        count(std::any_cast<delivery>(std::move(packet)));

    while (due(d_to_users)) {
        const auto bytes = std::move(d_to_users.extract(d_to_users.begin()).mapped());
        const auto message = correction::unpack(bytes.data(), bytes.size());
        for (station& s : d_stations) {
            if (!s.on || s.cut)
                continue;
            const bool was_aligned = s.ranging.aligned();
            s.ranging.receive(message);
            if (!was_aligned && s.ranging.aligned()) {
                s.tally.aligned_at_s = seconds();
                s.tally.join_s = s.tally.join_s.value_or(seconds() - s.start_s);
            }
        }
    }
}

void cell_simulation::step()
{
    for (int radio = 0; radio < int(d_stations.size()); ++radio) {
        station& s = d_stations[radio];
        if (!s.on)
            continue;
        if (s.uncorrected || s.ranging.aligned())
            s.credit_bytes += s.offered_bps / 8 * step_len / d_cell.sample_rate();
        // A transmitter begins to run when its first sample is about to be sent.
        if (s.position() + step_len + spare > 0)
            fill(radio, d_buffer_len + step_len + spare);
        s.queue.feed(s.radio, s.radio.wanted(step_len));
    }
    cfloat* antennas[air::max_antennas] = {};
    for (int antenna = 0; antenna < d_simulator.antennas(); ++antenna)
        antennas[antenna] = &d_heard[antenna * step_len];
    d_simulator.read(antennas, step_len);

    d_clock += step_len;
    d_receiver.push(antennas, step_len);
    d_controller.push(antennas, step_len);
    for (station& s : d_stations)
        score_slots(s);
    deliver_mail();
}

void cell_simulation::run_until(double end_s)
{
    checked_real("seconds", end_s, 0, 1e9);
    while (seconds() < end_s)
        step();
}

void cell_simulation::drain()
{
    d_offering = false;
    const auto progress = [this] {
        uint64_t packets = 0;
        for (station& s : d_stations)
            packets += s.packets().sent() + s.ranging.delivered();
        return packets;
    };
    const auto working = [](station& s) {
        if (s.uncorrected)
            return s.on && s.uncorrected->busy();
        // Only a reliable radio is waited for while it joins again.
        return s.on && s.ranging.busy() && !s.ranging.ended() &&
               (s.ranging.aligned() || s.ranging.status().reliable);
    };
    const int64_t slot_len = settings().slot_len(),
                  longest = settings().packet_slots(
                      d_options.packet_bytes,
                      settings().wf().own_points() ? "own" : "pi2bpsk", "1/5", "ldpc"),
                  patience = 2 * d_cell.patience() + longest * slot_len;
    for (int64_t until = d_clock + patience;
         d_clock < until && std::any_of(d_stations.begin(), d_stations.end(), working);) {
        const uint64_t before = progress();
        step();
        until = progress() > before ? d_clock + patience : until;
    }
    run_until(double(d_clock + d_buffer_len + 2 * step_len + 3 * slot_len) /
              d_cell.sample_rate());
}

cell_simulation::score cell_simulation::result(int radio)
{
    station& s = at(radio);
    score result = s.tally;
    result.status = s.ranging.status();
    result.sent = s.offered;
    return result;
}

} // namespace gr::pofdma::dsp
