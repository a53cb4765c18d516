// SPDX-License-Identifier: GPL-3.0-or-later
// The control channel: any bytes as a message, and any messages at either end.
#include "choices.h"
#include "dsp/base/vector_math.h"
#include "mac/ranging_controller.h"
#include "mac/ranging_transmitter.h"

namespace fuzz {
namespace {

using dsp::correction;
using dsp::grant;
using dsp::order;
using dsp::report;
using dsp::request;
using dsp::sender_state;

constexpr uint32_t most_events = 24;

/// What is accepted must pack to the same bytes.
template <class Message>
std::optional<Message> parsed(const bytes& data)
{
    try {
        const Message message = Message::unpack(data.data(), data.size());
        REQUIRE(message.pack() == data);
        return message;
    } catch (const std::invalid_argument&) {
        return {};
    }
}

/// Mostly within ±limit and often at its ends, where a random pattern would rarely be.
float real(choices& choose, float limit)
{
    constexpr float shares[] = {0, 1, -1, 0.5, -0.5, 0.01f, -0.01f, 1e-4f};
    return choose.below(8) < 7 ? limit * choose.among(shares) : choose.any_float();
}

uint32_t count(choices& choose, uint32_t near)
{
    const uint32_t counts[] = {near + 1, near, near - 1, 0, 1u << 31, ~0u};
    return choose.among(counts);
}

bytes damaged(choices& choose, bytes data)
{
    if (choose.below(8) == 7)
        data[choose.below(int(data.size()))] = choose.byte();
    if (choose.below(16) == 15)
        data.resize(choose.below(128));
    return data;
}

dsp::coding any_coding(choices& choose)
{
    return {dsp::fec::ldpc, dsp::modulation(choose.below(4)),
            dsp::code_rate(choose.below(7)), gr::pofdma::precoding(choose.below(3))};
}

uint32_t seq(choices& choose) { return count(choose, choose.below(8)) & 0x7fffffff; }

/// At this rate the time limits are a few periods.
const dsp::cell cell(gr::pofdma::link(waveform("p-ofdma-dft", 16, 2, 8), 2, 0.5), 1e5,
                     1e8);

void check_stream(dsp::ranging_transmitter& user, dsp::claim& claim, uint32_t& time_ms)
{
    const auto& piece = user.next();
    const int length = int(piece.samples.size());
    REQUIRE(length > 0 && length < cell.period() + 2 * cell.settings().slot_len());
    REQUIRE(dsp::energy(piece.samples.data(), length) <= 0.8f * 0.8f * float(length));
    if (piece.message) {
        REQUIRE(parsed<request>(piece.message->pack()).has_value());
        claim = piece.message->from;
    }
    if (piece.message && piece.message->reported)
        time_ms = piece.message->reported->time_ms;
    REQUIRE(user.delivered() <= user.packets().sent() + user.packets().queued());
}

grant any_grant(choices& choose, uint32_t time_ms)
{
    grant message{choose.below(4) ? time_ms : count(choose, time_ms),
                  choose.below(8) < 7,
                  choose.below(2) == 1,
                  choose.below(2) == 1,
                  {choose.below(3), 1 + choose.below(3)},
                  any_coding(choose),
                  choose.below(16) / 15u,
                  {count(choose, choose.below(8)), seq(choose), {}, count(choose, 3)}};
    const int runs[] = {0, 0, 1, 2, 32, 33};
    for (int n = choose.among(runs); n > 0; --n)
        message.received.beyond.push_back({seq(choose), seq(choose)});
    return message;
}

void forge_corrections(choices& choose)
{
    dsp::claim claim{0, 1};
    const bool ldpc = choose.below(2);
    dsp::ranging_transmitter user(cell, claim.user, claim.sender, "qpsk", "1/2", 0,
                                  {ldpc ? "ldpc" : "conv", ldpc && choose.below(2), false,
                                   ldpc && choose.below(2) ? 3 : HUGE_VAL});
    uint32_t time_ms = 0;
    // Random events would rarely align it.
    const bool aligned = choose.below(2);
    for (const order action : {order::probe, order::start, order::track})
        if (aligned) {
            user.receive(correction{claim, action, 0, uint32_t(action)});
            check_stream(user, claim, time_ms);
        }
    for (uint32_t step = 0, events = 0; events < most_events && choose.left(); ++events) {
        correction message{claim,
                           order(1 + choose.below(8)),
                           choose.below(dsp::cell::codes + 1),
                           step = count(choose, step),
                           count(choose, choose.below(4)),
                           real(choose, dsp::cell::max_ppm),
                           real(choose, 1 << 18),
                           real(choose, dsp::max_level_db),
                           real(choose, dsp::max_level_db)};
        const bool granting = ldpc && choose.below(4);
        if (granting) {
            const bytes packet(1 + choose.below(200));
            user.packets().send(packet.data(), packet.size(), false);
            // Half of them only repeat the latest correction.
            if (choose.below(2))
                message = {claim, order::track};
            message.granted = any_grant(choose, time_ms);
        }
        message.settings.values[choose.below(message.settings.values.size())] =
            count(choose, 0);
        if (const auto valid = parsed<correction>(damaged(choose, message.pack())))
            user.receive(*valid);
        if (user.ended())
            user.restart();
        for (int pieces = choose.below(granting ? 8 : 2); pieces > 0; --pieces)
            check_stream(user, claim, time_ms);
    }
}

/// One period of a ranging signal that is already aligned.
std::vector<cfloat> period_of(int code)
{
    const auto chirp = cell.chirp(code);
    const int length = int(chirp.size());
    std::vector<cfloat> period(cell.period());
    for (int i = 0; i < length; ++i) {
        period[cell.rising_at() - length / 2 + i] = chirp[i];
        period[cell.falling_at() - length / 2 + i] = std::conj(chirp[i]);
    }
    return period;
}

/// Takes user 0 through ranging, which random events would rarely finish. Returns the
/// samples that took.
int64_t start_user(dsp::ranging_controller& base)
{
    static const std::vector<cfloat> periods[] = {period_of(0),
                                                  period_of(dsp::cell::seats)};
    base.receive(request{{0, 1}, sender_state::waiting, dsp::cell_settings::of(cell)});
    correction told = base.take().back();
    int64_t clock = 0;
    for (; told.action != order::start; clock += cell.period()) {
        REQUIRE(clock < cell.silence_limit());
        const cfloat* const heard = periods[told.code != 0].data();
        base.push(&heard, cell.period());
        for (const correction& message : base.take())
            told = message;
    }
    return clock;
}

void forge_requests(choices& choose)
{
    static const std::vector<cfloat> silence(cell.silence_limit() / 4);
    dsp::ranging_controller base(cell);
    int64_t clock = choose.below(2) ? start_user(base) : 0;
    for (uint32_t events = 0; events < most_events && choose.left(); ++events) {
        request message{
            {choose.below(3), uint64_t(1 + choose.below(3)), count(choose, ~0u)},
            sender_state(choose.below(6)),
            dsp::cell_settings::of(cell),
            count(choose, choose.below(4)),
            -std::abs(real(choose, dsp::max_level_db)),
            real(choose, dsp::max_level_db)};
        if (choose.below(2))
            message.from = {0, 1};
        if (choose.below(4))
            message.reported = report{count(choose, events),
                                      choose.below(2) == 1,
                                      choose.below(2) == 1,
                                      any_coding(choose),
                                      std::abs(real(choose, dsp::max_level_db)),
                                      count(choose, 1000),
                                      choose.below(2) ? 1 + choose.below(200) : 4095,
                                      seq(choose),
                                      count(choose, 0)};
        if (const auto valid = parsed<request>(damaged(choose, message.pack())))
            base.receive(*valid);
        base.traffic().add_packet(choose.below(2), seq(choose), 100, {});

        const int64_t samples[] = {clock, 0, clock * 1000, INT64_MAX, INT64_MIN};
        const int64_t sample = choose.among(samples);
        base.observe(sample, {{choose.below(4) < 3,
                               0,
                               real(choose, 100),
                               real(choose, 1),
                               real(choose, 100),
                               0,
                               0,
                               {choose.below(2), 1 + choose.below(2)},
                               real(choose, 50),
                               dsp::block_outcome{choose.below(32), choose.below(4),
                                                  choose.below(2) == 1,
                                                  dsp::modulation(choose.below(4)),
                                                  choose.below(4), real(choose, 6)}}});
        const size_t wait = choose.below(16) < 15 ? 16 : silence.size();
        const cfloat* const heard = silence.data();
        base.push(&heard, wait);
        clock += int64_t(wait);
        for (const correction& answer : base.take()) {
            REQUIRE(parsed<correction>(answer.pack()).has_value());
            REQUIRE(!answer.granted ||
                    answer.granted->combs.in_tree(cell.settings().wf()));
        }
    }
    REQUIRE(base.members().size() <= 2);
}

} // namespace
} // namespace fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size)
{
    using namespace fuzz;
    parsed<request>({data, data + size});
    parsed<correction>({data, data + size});

    choices choose(data, size);
    const int end = choose.below(4);
    if (end == 1)
        forge_corrections(choose);
    else if (end == 2)
        forge_requests(choose);
    return 0;
}
