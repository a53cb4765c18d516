// SPDX-License-Identifier: GPL-3.0-or-later
// The whole receiver, on real slots among another cell's, noise, tones, gaps and
// arbitrary floats. It must deliver no wrong packet, report only finite figures, and
// receive a clean signal afterwards.
#include "choices.h"
#include "dsp/rx/diagnosis.h"
#include "dsp/rx/link_receiver.h"
#include "dsp/tx/link_transmitter.h"

#include <random>

namespace fuzz {
namespace {

constexpr int max_steps = 30;

class session
{
public:
    session(choices& source, const link& settings, const char* separation, bool acquire)
        : choose(source),
          d_link(settings),
          d_acquire(acquire),
          d_sent(settings),
          d_receiver(settings, separation, acquire ? "acquire" : "fixed"),
          d_air(settings.slot_len())
    {
        for (const link& cell : {settings, neighbour_of(settings)})
            for (int user = 0; user < cell.n_users(); ++user)
                d_senders.emplace_back(cell, user);
        d_receiver.packets().set_deliver_failed(true);
        d_receiver.on_packet([this](const dsp::packet& packet) {
            d_sent.check(packet);
            d_delivered += packet.ok;
        });
        d_receiver.on_slot([](const dsp::slot_report& slot) {
            for (const dsp::user_report& user : slot.users)
                if (user.active)
                    REQUIRE(std::isfinite(user.snr_db + user.power_db + user.cfo +
                                          user.delay + user.drift_ppm));
        });
    }

    /// Changes the slot of samples that is on the air, or hands it to the receiver.
    void step()
    {
        const int user = choose.below(d_link.n_users()) +
                         (choose.below(4) == 3) * d_link.n_users(),
                  n = d_link.slot_len();
        switch (choose.below(16)) {
        case 0:
            return d_sent.send(choose, d_senders[user], user);
        case 1:
            return add_slot(user);
        case 2:
            return add_noise(level());
        case 3:
            return distort();
        case 4: {
            const int first = choose.below(n), count = 1 + choose.below(n - first);
            std::fill_n(&d_air[first], count, cfloat{choose.any_float(), level()});
            return;
        }
        case 5:
            return push(choose.below(n));
        case 6:
            return d_receiver.flush();
        case 7:
            return push(n);
        case 8:
            return move(user);
        case 9:
            return add_comb(user);
        case 10:
            return choose.below(16) == 15 ? diagnose() : push(n);
        default:
            add_slot(user);
            return push(n);
        }
    }

    void check_recovery()
    {
        d_receiver.flush();
        d_air.assign(d_air.size(), 0);
        const uint64_t before = d_delivered;
        dsp::link_transmitter sender(d_link, d_link.n_users() - d_link.wf().n_users());
        const uint8_t payload = 0;
        sender.send(&payload, 1, true);
        d_receiver.on_packet(
            [this](const dsp::packet& packet) { d_delivered += packet.ok; });
        while (sender.busy()) {
            sender.next_slot(d_air.data());
            d_receiver.push(d_air.data(), d_air.size());
        }
        sender.tail(d_air.data());
        d_receiver.push(d_air.data(), sender.tail_len());
        d_receiver.flush();
        REQUIRE(!d_acquire || d_delivered == before + 1);
    }

private:
    /// Mostly within 40 dB of 1, and sometimes anywhere in the range of a float.
    float level()
    {
        return std::exp2(choose.below(4) < 3 ? choose.below(13) - 6.0f
                                             : choose.below(256) - 128.0f);
    }

    /// To any combs, even another's. Refused while it has packets of version 1.
    void move(int user)
    {
        try {
            d_senders[user].set_allocation(
                {choose.below(d_link.wf().n_users()), choose.below(5)});
        } catch (const std::invalid_argument&) {
        }
    }

    void add_slot(int user)
    {
        dsp::buffer<cfloat> slot(d_air.size());
        d_senders[user].next_slot(slot.data(), true);
        std::transform(slot.begin(), slot.end(), d_air.begin(), d_air.begin(),
                       std::plus());
    }

    /// Every layer of that user's comb, in its cell.
    void add_comb(int user)
    {
        const int combs = d_link.wf().n_users(),
                  first = user - user % d_link.n_users() + user % combs;
        for (int layer = 0; layer < d_link.layers(); ++layer) {
            const cfloat gain = level() * dsp::phasor(choose.below(8) / 8.0);
            for (cfloat& sample : d_air)
                sample *= gain;
            add_slot(first + layer * combs);
        }
    }

    void diagnose()
    {
        if (const auto better = dsp::better_sharing(d_link, d_air))
            REQUIRE(better->cell_id() == d_link.cell_id() ||
                    better->cell_id() == next_cell(d_link.cell_id()));
    }

    void add_noise(float amplitude)
    {
        const auto uniform = [&] {
            return amplitude * (d_generator() % 2001 / 1e3f - 1);
        };
        for (cfloat& sample : d_air)
            sample += cfloat{uniform(), uniform()};
    }

    /// A gain, a frequency offset, a delay and a tone.
    void distort()
    {
        const float gain = level(), tone = choose.below(2) ? level() : 0;
        const double step = (choose.below(65536) - 32768) / 65536.0;
        const double offset = choose.below(2) ? step : step / d_link.block_len();
        std::rotate(d_air.begin(), d_air.end() - choose.below(32), d_air.end());
        for (size_t i = 0; i < d_air.size(); ++i)
            d_air[i] = (d_air[i] * gain + tone) * dsp::phasor(offset * i);
    }

    void push(int count)
    {
        // Copies of the exact size let the sanitizer see a read past either end.
        const auto split = d_air.begin() + choose.below(count + 1);
        for (const auto& part : {std::vector(d_air.begin(), split),
                                 std::vector(split, d_air.begin() + count)})
            d_receiver.push(part.data(), part.size());
        d_air.assign(d_air.size(), 0);
    }

    choices& choose;
    const link d_link;
    const bool d_acquire;
    sent_packets d_sent;
    std::deque<dsp::link_transmitter> d_senders;
    dsp::link_receiver d_receiver;
    std::vector<cfloat> d_air;
    std::minstd_rand d_generator;
    uint64_t d_delivered = 0;
};

} // namespace
} // namespace fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size)
{
    fuzz::choices choose(data, size);
    choose.instruction_set();
    const auto wf = choose.small_waveform();
    const int oversample = 1 + choose.below(3);
    const auto link =
        choose.sharing(gr::pofdma::link(wf, oversample, choose.below(5) / 4.0));
    const char* separation = choose.below(4) < 3 ? "joint" : "fft";
    fuzz::session session(choose, link, separation, choose.below(4) < 3);
    for (int step = 0; step < fuzz::max_steps && choose.left(); ++step)
        session.step();
    session.check_recovery();
    return 0;
}
