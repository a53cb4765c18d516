// SPDX-License-Identifier: GPL-3.0-or-later
// The deframer, on real slots that are dropped, repeated, damaged and given forged
// headers, or that come from another layer or cell than their pilots show. Most come with
// their tones, faded and noisy, so that failures go round the loop.
#include "choices.h"

namespace fuzz {
namespace {

constexpr int max_steps = 60;

class session
{
public:
    session(choices& source, const link& settings)
        : choose(source),
          d_wf(settings.wf()),
          d_layout(settings.layout()),
          d_sent(settings),
          d_deframer(settings),
          d_report(d_wf),
          d_symbols(d_layout.payload_blocks() * d_wf.fft_len()),
          d_sinr(d_symbols.size(), 100),
          d_gains(d_symbols.size()),
          d_blocks(2 * settings.n_users())
    {
        const link cells[] = {settings, neighbour_of(settings)};
        for (int user = 0, n = settings.n_users(); user < 2 * n; ++user)
            d_framers.emplace_back(cells[user / n], user % n, "qpsk", "1/2")
                .on_block([this, user](const auto& block) { d_blocks[user] = block; });
        fade();
        std::fill(d_report.tone_snr.begin(), d_report.tone_snr.end(), 100);
        d_deframer.set_deliver_failed(choose.below(2));
    }

    void step()
    {
        const int own = d_layout.own_users(),
                  user = choose.below(own) + (choose.below(4) == 3) * own,
                  comb = user % d_wf.n_users();
        switch (choose.below(20)) {
        case 0:
        case 11:
            return d_sent.send(choose, d_framers[user], user);
        case 1:
            return next_slot(user);
        case 2:
            return choose.below(2) ? forge_header(comb) : forge_block_header(comb);
        case 3:
            return damage(d_symbols);
        case 4:
            return damage(d_sinr);
        case 5:
            return damage(d_report.tone_snr);
        case 6:
            return d_deframer.finish();
        case 7:
            return deliver();
        case 8:
            return choose.below(4) < 3 ? fade() : damage(d_gains);
        case 9:
            return send_again(user);
        case 10:
            return move(user);
        default:
            next_slot(user);
            return deliver();
        }
    }

private:
    cfloat& symbol(int user, int i)
    {
        const int m = d_wf.symbols_per_user();
        return d_symbols[i / m * d_wf.fft_len() + user * m + i % m];
    }

    // A wide user's symbols become those that its combs would give, each by itself.
    void next_slot(int user)
    {
        const dsp::allocation combs = d_framers[user].combs();
        const int n = d_wf.fft_len(), m = combs.subcarriers(d_wf);
        dsp::buffer<cfloat> slot(d_framers[user].slot_symbols()), own(m), row(n);
        d_framers[user].next_slot(slot.data(), true);
        dsp::precoder wide(combs.own_waveform(d_wf), dsp::precoder::to_tones, 1),
            to_tones(d_wf, dsp::precoder::to_tones, d_wf.n_users()),
            to_symbols(d_wf, dsp::precoder::to_symbols, d_wf.n_users());
        const std::vector<int> places = combs.tones(d_wf);
        for (int j = 0; j < d_layout.payload_blocks(); ++j) {
            wide(&slot[d_layout.payload_block(j) * m], own.data());
            to_tones(&d_symbols[j * n], row.data());
            for (int i = 0; i < m; ++i)
                row[places[i]] = own[i];
            to_symbols(row.data(), &d_symbols[j * n]);
        }
        d_report.combs = dsp::even_partition(d_wf, combs.width);
        const int port = choose.below(8) < 7 ? user / d_wf.n_users() : choose.byte();
        for (dsp::allocation& each : d_report.combs)
            each.port = port % d_layout.plan().ports();
    }

    void send_again(int user)
    {
        if (d_blocks[user] && d_blocks[user]->header.coding.code == dsp::fec::ldpc)
            d_framers[user].resend(*d_blocks[user], choose.below(4));
    }

    /// To any combs of the tree, even within a block.
    void move(int user)
    {
        const int width = std::min(1 << choose.below(3), dsp::max_width(d_wf));
        try {
            d_framers[user].set_allocation(
                dsp::even_partition(d_wf, width)[choose.below(d_wf.n_users())]);
        } catch (const std::invalid_argument&) {
            // Version 1 cannot move.
        }
    }

    /// Two rays, at an SNR from -6 to 25 dB.
    void fade()
    {
        const float direct = std::exp2(float(choose.below(32) - 6) / 6),
                    echo = direct * float(choose.below(5)) / 4;
        const int n = d_wf.fft_len(), delay = choose.below(n);
        for (size_t i = 0; i < d_gains.size(); ++i)
            d_gains[i] = direct - echo * dsp::phasor(double(i % n * delay) / n);
    }

    /// Any fields, under a good checksum.
    void forge_header(int user)
    {
        dsp::slot_header header;
        header.version =
            choose.below(4) < 3 ? dsp::slot_header::known_version : choose.below(8);
        header.first = choose.below(2);
        header.modulation = dsp::modulation(choose.below(4));
        header.rate = dsp::code_rate(choose.below(4));
        header.length = choose.below(link::max_packet_bytes + 1);
        header.id = choose.below(dsp::slot_header::ids);

        cfloat symbols[dsp::slot_header::symbols];
        header.modulate(user, symbols);
        for (int i = 0; i < header.symbols; ++i)
            symbol(user, i) = symbols[i];
    }

    void forge_block_header(int comb)
    {
        const int users = d_wf.n_users();
        const dsp::coding used{dsp::fec::ldpc, dsp::modulation(choose.below(4)),
                               dsp::code_rate(choose.below(7)), d_wf.precoder()};
        const int size = choose.below(choose.below(16) < 15 ? 200 : 65025);
        const dsp::block_header header{choose.below(users + 1),
                                       used,
                                       dsp::block_header::size_at_most(size),
                                       choose.below(2) * 16,
                                       choose.below(4),
                                       choose.below(4)};
        const dsp::payload_map map(d_layout, 1, dsp::header_form(d_layout, 1, used));
        const int n = int(map.header.size());
        bytes bits(n * dsp::bits_per_symbol(map.header_modulation));
        header.spread(users, d_layout.plan().address(comb, d_report.combs[comb].port),
                      bits.data(), int(bits.size()));
        dsp::block_modulator modulator(d_layout, comb);
        const cfloat* const symbols =
            modulator.modulate(map.header_modulation, bits.data(), n);
        for (int i = 0; i < n; ++i)
            symbol(comb, map.header[i]) = symbols[i];
    }

    template <class Values>
    void damage(Values& values)
    {
        const int first = choose.below(int(values.size()));
        const int count = 1 + choose.below(int(values.size()) - first);
        std::fill_n(&values[first], count, choose.any_float());
    }

    void pass_channel(dsp::equalized_slot& slot)
    {
        const int blocks = d_layout.payload_blocks();
        d_tones.resize(d_symbols.size());
        d_equalized.resize(d_symbols.size());
        dsp::precoder(d_wf, dsp::precoder::to_tones,
                      blocks * d_wf.n_users())(d_symbols.data(), d_tones.data());
        std::normal_distribution<float> noise(0, std::sqrt(0.5f));
        for (size_t i = 0; i < d_tones.size(); ++i)
            d_tones[i] =
                d_tones[i] * d_gains[i] + cfloat{noise(d_random), noise(d_random)};
        if (choose.below(8) == 7)
            damage(d_tones);
        dsp::equalizer equalizer(d_wf, "mmse", 1, 1, blocks);
        equalizer.set_channels(d_gains.data());
        equalizer(d_tones.data(), d_equalized.data());
        std::copy_n(equalizer.sinr(), d_sinr.size(), d_sinr.begin());
        slot.symbols = d_equalized.data();
        slot.input = [this] {
            return dsp::equalized_slot::source{d_tones.data(), d_gains.data()};
        };
    }

    void deliver()
    {
        const int silent = choose.byte();
        d_report.users.resize(d_wf.n_users());
        for (int user = 0; user < d_wf.n_users(); ++user)
            d_report.users[user].active = !(silent >> user % 8 & 1);
        dsp::equalized_slot slot{d_symbols.data(), d_sinr.data(),
                                 choose.below(2) ? 1 : 8};
        if (choose.below(4) < 3)
            pass_channel(slot);
        d_deframer(slot, d_report, [this](const dsp::packet& packet) {
            d_sent.check(packet);
            d_delivered += packet.ok;
        });
        uint64_t counted = 0;
        for (const user_stats& stats : d_deframer.stats())
            counted += stats.packets + stats.repeats;
        REQUIRE(counted == d_delivered);
    }

    choices& choose;
    const waveform d_wf;
    const dsp::slot_layout d_layout;
    sent_packets d_sent;
    std::vector<dsp::framer> d_framers;
    dsp::deframer d_deframer;
    dsp::slot_report d_report;
    dsp::buffer<cfloat> d_symbols;
    dsp::buffer<float> d_sinr;
    dsp::buffer<cfloat> d_gains, d_tones, d_equalized;
    std::vector<std::optional<dsp::transport_block>> d_blocks;
    std::minstd_rand d_random;
    uint64_t d_delivered = 0;
};

} // namespace
} // namespace fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size)
{
    fuzz::choices choose(data, size);
    choose.instruction_set();
    const auto wf = choose.small_waveform();
    const gr::pofdma::link plain(wf, 1, 0, choose.among(gr::pofdma::link::slots()));
    fuzz::session session(choose, choose.sharing(plain));
    for (int step = 0; step < fuzz::max_steps && choose.left(); ++step)
        session.step();
    return 0;
}
