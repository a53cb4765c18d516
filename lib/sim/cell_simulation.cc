// SPDX-License-Identifier: GPL-3.0-or-later
#include "cell_simulation.h"

#include "dsp/base/check.h"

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
    d_receiver.on_packet([this](const packet& arrived) { count(arrived); });
    d_receiver.on_slot([this](const slot_report& slot) {
        d_controller.observe(slot.sample, slot.users);
    });
}

cell_simulation::station& cell_simulation::at(int radio)
{
    return d_stations[checked_int("radio", radio, 0, int64_t(d_stations.size()) - 1)];
}

int cell_simulation::add_radio(int64_t user, const path_model& model, int precursor,
                               double start_s)
{
    samples_in("start_s", start_s, d_cell.sample_rate());
    ranging_transmitter ranging(d_cell, user, d_random(), d_options.modulation,
                                d_options.code_rate);
    const double usual_gain = ranging.full_gain() * from_db(-cell::headroom_db / 2);
    std::optional<link_transmitter> uncorrected;
    if (!d_options.loop)
        uncorrected.emplace(settings(), user, d_options.modulation, d_options.code_rate,
                            usual_gain);
    const double start = start_s * d_cell.sample_rate();
    const int radio = d_simulator.add_path(model, std::ceil(start) - start);
    uplink_path& path = d_simulator.path(radio);
    path.channel().set_gain(1 / usual_gain);
    d_stations.push_back({int(user), precursor, seconds() + start_s, path,
                          std::move(ranging), std::move(uncorrected)});
    d_stations.back().queue.underrun(int(std::ceil(start)));
    return radio;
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

void cell_simulation::count(const packet& arrived)
{
    for (int radio = 0; radio < int(d_stations.size()); ++radio) {
        station& s = d_stations[radio];
        if (s.user != arrived.user || arrived.label.seq < s.next_to_arrive ||
            arrived.label.seq >= s.offered)
            continue;
        const auto sent = payload(radio, arrived.label.seq);
        if (std::equal(sent.begin(), sent.end(), arrived.payload,
                       arrived.payload + arrived.length)) {
            ++s.tally.received;
            s.next_to_arrive = arrived.label.seq + 1;
            return;
        }
    }
    ++d_wrong;
}

// Lets a transmitter run ahead until its radio holds `wanted` samples.
void cell_simulation::fill(int radio, int64_t wanted)
{
    station& s = at(radio);
    while (s.queue.size() < wanted) {
        const bool may_send = s.uncorrected || s.ranging.aligned();
        if (d_offering && may_send && s.packets().queued() == 0)
            s.packets().send(payload(radio, s.offered++).data(), d_options.packet_bytes,
                             false);
        if (s.uncorrected) {
            s.uncorrected->next_slot(d_slot.data(), true);
            s.queue.write(d_slot);
            s.marks.push_back({double(s.written), 0});
            s.written += int64_t(d_slot.size());
            continue;
        }
        const auto& piece = s.ranging.next();
        s.queue.write(piece.samples);
        if (piece.message)
            d_requests.push_back({d_clock + d_control_delay, piece.message->pack()});
        if (s.ranging.aligned())
            s.marks.push_back({*piece.slot_start, s.ranging.status().ppm});
    }
}

void cell_simulation::score_slots(station& s)
{
    for (; !s.marks.empty() && s.marks.front().position <= s.position();
         s.marks.pop_front()) {
        const auto [position, ppm] = s.marks.front();
        const double arrived =
            double(d_clock + s.precursor) - (s.position() - position) / s.radio.ratio();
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
    for (; !d_requests.empty() && d_requests.front().due <= d_clock;
         d_requests.pop_front())
        d_controller.receive(request::unpack(d_requests.front().bytes.data(),
                                             d_requests.front().bytes.size()));
    for (const correction& message : d_controller.take())
        d_corrections.push_back({d_clock + d_control_delay, message.pack()});

    for (; !d_corrections.empty() && d_corrections.front().due <= d_clock;
         d_corrections.pop_front()) {
        const auto message = correction::unpack(d_corrections.front().bytes.data(),
                                                d_corrections.front().bytes.size());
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
        // A transmitter begins to run when its first sample is about to be sent.
        if (s.position() + step_len + spare > 0)
            fill(radio, d_buffer_len + step_len + spare);
        s.queue.feed(s.radio, s.radio.wanted(step_len));
    }
    std::fill(d_heard.begin(), d_heard.end(), cfloat());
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
    const int64_t slots =
        settings().packet_slots(d_options.packet_bytes, d_options.modulation,
                                d_options.code_rate) +
        3;
    run_until(
        double(d_clock + d_buffer_len + 2 * step_len + slots * settings().slot_len()) /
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
