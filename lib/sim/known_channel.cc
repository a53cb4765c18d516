// SPDX-License-Identifier: GPL-3.0-or-later
#include "known_channel.h"

#include "dsp/base/check.h"
#include "dsp/rx/detect/deframer.h"

#include <random>

namespace gr::pofdma::dsp {
namespace {

/// Trials go side by side, as that many users.
constexpr int users = 16;
/// Each trial takes its noise from a place of its own among this many.
constexpr int noise_places = 1 << 14;

/// The lowest rate that a header can name and that keeps the block within one slot.
code_rate nominal_rate(double rate)
{
    for (const char* name : {"1/5", "1/3", "1/2", "2/3", "3/4"})
        if (const code_rate named = parse_code_rate(name, fec::ldpc);
            fraction_of(named).value() >= rate)
            return named;
    return code_rate::five_sixths;
}

} // namespace

std::vector<uint8_t> known_channel::operator()(const float* snrs, int hops,
                                               const std::vector<int64_t>& trials) const
{
    const int m = checked_int("subcarriers", subcarriers, 2, 256), n = users * m;
    const link settings(waveform(scheme, n, users, link::min_cp_len));
    const waveform& wf = settings.wf();
    const coding used{fec::ldpc, modulation,
                      nominal_rate(checked_real("code_rate", code_rate, 0.05, 5.0 / 6)),
                      wf.precoder()};
    const payload_map map(settings.layout(), 1, header_form(settings.layout(), 1, used));
    const int blocks = settings.layout().payload_blocks(), length = blocks * m,
              held = checked_int("hops", hops, 1, 2) > 1 ? 1 : blocks,
              size = block_header::size_at_most(int(code_rate * double(map.data.size()) *
                                                    bits_per_symbol(modulation) / 8));
    checked_int("a block's payload", size - transport_block::size_for(0), 1, INT32_MAX);

    std::mt19937_64 random(seed);
    std::normal_distribution<float> normal(0, std::sqrt(0.5f));
    buffer<cfloat> noise(noise_places + 2 * length);
    for (cfloat& value : noise)
        value = {normal(random), normal(random)};

    block_modulator modulator(settings.layout(), 0);
    precoder to_tones(wf, precoder::to_tones, blocks);
    equalizer linear(wf, "mmse", 1);
    deframer receiver(settings);
    slot_report report(wf);
    buffer<cfloat> payload(length), precoded(length), tones(blocks * n),
        gains(blocks / held * n), symbols(tones.size());
    buffer<float> sinr(gains.size());
    std::vector<uint8_t> arrived(trials.size());

    const auto send = [&](int user, size_t trial) {
        random.seed(seed + uint64_t(trials[trial]));
        transport_block block{{user, used}, {}};
        for (int room = size - transport_block::size_for(0, 0); room > 2;) {
            std::vector<uint8_t> data(std::min(room - 2, link::max_packet_bytes));
            std::generate(data.begin(), data.end(), [&] { return uint8_t(random()); });
            block.append(data, false);
            room -= int(data.size()) + transport_block::length_bytes;
        }
        block.close();
        map.place_header(modulator.header(block.header, settings.layout(), {user}, map),
                         payload.data());
        modulator.begin(block.header, block.bytes.data());
        map.place_data(modulator.next(int(map.data.size())), payload.data());
        to_tones(payload.data(), precoded.data());

        const cfloat* const own = &noise[random() % noise_places];
        for (int i = 0; i < blocks / held * m; ++i)
            gains[i / m * n + user * m + i % m] =
                std::sqrt(snrs[trial * hops * m + i % (hops * m)]);
        const float error = float(std::sqrt(distortion));
        for (int b = 0, i = 0; b < blocks; ++b)
            for (int tone = user * m; tone < (user + 1) * m; ++tone, ++i)
                tones[b * n + tone] = gains[b / held * n + tone].real() *
                                          (precoded[i] + error * own[length + i]) +
                                      own[i];
    };

    for (size_t first = 0; first < trials.size(); first += users) {
        for (int user = 0; user < users; ++user)
            if ((report.users[user].active = first + user < trials.size()))
                send(user, first + user);
        for (int b = 0; b < blocks; ++b) {
            linear.set_channels(&gains[b / held * n]);
            std::copy_n(linear.sinr(), n, &sinr[b / held * n]);
            linear(&tones[b * n], &symbols[b * n]);
        }
        equalized_slot slot{symbols.data(), sinr.data(), held, [&] {
                                return equalized_slot::source{tones.data(), gains.data()};
                            }};
        receiver(slot, report,
                 [&](const packet& got) { arrived.at(first + got.user) = 1; });
        receiver.finish();
    }
    return arrived;
}

} // namespace gr::pofdma::dsp
