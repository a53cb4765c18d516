// SPDX-License-Identifier: GPL-3.0-or-later
// Random access: a message's parser on arbitrary bytes, and the receiver on bursts among
// noise, gaps and arbitrary floats. It must deliver no message that was not sent, report
// only finite figures, and receive a clean burst afterwards.
#include "choices.h"
#include "dsp/rx/link_receiver.h"
#include "dsp/tx/link_transmitter.h"

#include <random>
#include <set>

namespace fuzz {
namespace {

constexpr int max_steps = 24;

dsp::message_label any_label(choices& choose)
{
    const int high = choose.byte();
    return {high << 16 | choose.below(65536), uint32_t(choose.below(65536))};
}

/// What is accepted lies within the block, and in its own place. What is sealed is read
/// back there, and nowhere else.
void check_parser(choices& choose, const link& settings)
{
    const dsp::slot_layout& layout = settings.layout();
    const dsp::message_label label = any_label(choose);
    const dsp::allocation own = label.place(layout),
                          other = any_label(choose).place(layout);
    bytes arbitrary(choose.below(300));
    std::generate(arbitrary.begin(), arbitrary.end(), [&] { return choose.byte(); });
    const int size = int(arbitrary.size());
    dsp::allocation named = other;
    if (size >= 5)
        named = dsp::message_label{arbitrary[0] << 16 | arbitrary[1] << 8 | arbitrary[2],
                                   uint32_t(arbitrary[3] << 8 | arbitrary[4])}
                    .place(layout);
    for (const dsp::allocation found : {named, other}) {
        const auto view = dsp::read_message(layout, found, arbitrary.data(), size);
        REQUIRE(bool(view) == (found == named && size > 10 && size > 10 + arbitrary[5]));
        if (view)
            REQUIRE(view->payload == &arbitrary[6] &&
                    6 + view->length + arbitrary[5] + dsp::checksum_bytes == size);
    }

    const auto used = dsp::coding::parse(settings.wf(), "64qam", "1/2", "ldpc");
    arbitrary.resize(std::clamp(size, 1, dsp::longest_message(layout, used)));
    const bytes block = dsp::seal_message(layout, used, label, arbitrary).bytes;
    const auto view = dsp::read_message(layout, own, block.data(), int(block.size()));
    REQUIRE(view && view->label.device == label.device &&
            view->label.counter == label.counter &&
            bytes(view->payload, view->payload + view->length) == arbitrary);
    REQUIRE(bool(dsp::read_message(layout, other, block.data(), int(block.size()))) ==
            (other == own));
}

class session
{
public:
    session(choices& source, const link& settings, const char* grid)
        : choose(source),
          d_link(settings),
          d_receiver(settings, "joint", grid),
          d_air((settings.repeats() + 1) * settings.slot_len())
    {
        d_receiver.on_packet([this](const dsp::packet& packet) {
            const bytes payload(packet.payload, packet.payload + packet.length);
            REQUIRE(packet.ok && d_sent.count({packet.user, packet.label.seq, payload}));
            ++d_delivered;
        });
        d_receiver.on_slot([](const dsp::slot_report& slot) {
            for (const dsp::user_report& user : slot.users)
                if (user.active)
                    REQUIRE(std::isfinite(user.snr_db + user.power_db + user.cfo +
                                          user.delay));
        });
    }

    void step()
    {
        const int n = d_link.slot_len();
        switch (choose.below(10)) {
        case 0:
            return add_noise(level());
        case 1: {
            const int first = choose.below(n), count = 1 + choose.below(n - first);
            std::fill_n(&d_air[first], count, cfloat{choose.any_float(), level()});
            return;
        }
        case 2:
            return push(choose.below(n));
        case 3:
            return d_receiver.flush();
        case 4:
        case 5:
            return push(n);
        case 6: // more than a comb has room for
            for (int count = choose.below(40); count > 0; --count)
                add_burst({int(d_generator() % link::max_devices), 0},
                          dsp::phasor(d_generator() % 64 / 64.0), 0, 0);
            return;
        default:
            const dsp::message_label label = any_label(choose);
            const cfloat gain = level() * dsp::phasor(choose.below(8) / 8.0);
            const int delay = choose.below(2) * choose.below(32);
            return add_burst(label, gain, delay,
                             (choose.below(65) - 32) / (256.0 * d_link.block_len()));
        }
    }

    void check_recovery()
    {
        d_receiver.flush();
        d_air.assign(d_air.size(), 0);
        const uint64_t before = d_delivered;
        add_burst({1, 2}, 1, 0, 0);
        push(int(d_air.size()));
        d_receiver.flush();
        REQUIRE(d_delivered == before + 1);
        REQUIRE(d_receiver.status().messages == d_delivered);
    }

private:
    /// Mostly within 40 dB of 1, and sometimes anywhere in the range of a float.
    float level()
    {
        return std::exp2(choose.below(4) < 3 ? choose.below(13) - 6.0f
                                             : choose.below(256) - 128.0f);
    }

    /// `offset` is in cycles per sample.
    void add_burst(dsp::message_label label, cfloat gain, int delay, double offset)
    {
        const std::string modulation =
            d_link.pulse() == "gmsk" ? "pi2bpsk" : choose.among(dsp::modulation_names());
        dsp::link_transmitter sender(d_link, 0, modulation);
        bytes payload(1 +
                      choose.below(d_link.packet_bytes(1, modulation, "1/2", "ldpc", 1)));
        std::iota(payload.begin(), payload.end(), choose.byte());
        sender.set_device(label.device, label.counter);
        sender.send(payload.data(), payload.size(), false);
        d_sent.insert({label.device, label.counter, payload});

        dsp::buffer<cfloat> burst(d_air.size());
        for (int slot = 0; slot < d_link.repeats(); ++slot)
            sender.next_slot(&burst[slot * d_link.slot_len()]);
        sender.tail(&burst[d_link.repeats() * d_link.slot_len()]);
        for (size_t i = delay; i < d_air.size(); ++i)
            d_air[i] += burst[i - delay] * gain * dsp::phasor(offset * double(i));
    }

    void add_noise(float amplitude)
    {
        for (cfloat& sample : d_air)
            sample += amplitude * dsp::phasor(d_generator() % 1024 / 1024.0);
    }

    void push(int count)
    {
        // A copy of the exact size lets the sanitizer see a read past either end.
        const std::vector part(d_air.begin(), d_air.begin() + count);
        d_receiver.push(part.data(), part.size());
        d_air.erase(d_air.begin(), d_air.begin() + count);
        d_air.resize(d_air.size() + count);
    }

    choices& choose;
    const link d_link;
    dsp::link_receiver d_receiver;
    std::vector<cfloat> d_air;
    std::set<std::tuple<int, uint32_t, bytes>> d_sent;
    std::minstd_rand d_generator;
    uint64_t d_delivered = 0;
};

link any_link(choices& choose)
{
    const waveform wf = choose.small_waveform();
    const int oversample = 1 + choose.below(3), m = wf.symbols_per_user();
    const bool gmsk = choose.below(2) && wf.scheme() == "p-ofdma-dft" && oversample > 1 &&
                      m >= 4 && m % 2 == 0;
    const int cell = choose.below(2) * choose.below(link::max_cell_id + 1);
    const int repeats = 1 + choose.below(2) * choose.below(4);
    return link(wf, oversample, 0.5, "normal", {}, gmsk ? "gmsk" : "rrc", 1, cell, {},
                "random", repeats);
}

} // namespace
} // namespace fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size)
{
    fuzz::choices choose(data, size);
    choose.instruction_set();
    const auto link = fuzz::any_link(choose);
    fuzz::choices afresh = choose;
    fuzz::check_parser(afresh, link);
    fuzz::session session(choose, link, choose.below(4) < 3 ? "acquire" : "fixed");
    for (int step = 0; step < fuzz::max_steps && choose.left(); ++step)
        session.step();
    session.check_recovery();
    return 0;
}
