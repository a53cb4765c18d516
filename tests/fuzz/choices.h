// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/simd.h"
#include "dsp/rx/detect/deframer.h"
#include "dsp/tx/framer.h"

#include <cstdio>
#include <cstdlib>
#include <numeric>

#define REQUIRE(condition) fuzz::require(condition, #condition, __FILE__, __LINE__)

namespace fuzz {

using namespace gr::pofdma;
using dsp::cfloat;
using bytes = std::vector<uint8_t>;

inline void require(bool holds, const char* condition, const char* file, int line)
{
    if (holds)
        return;
    std::fprintf(stderr, "%s:%d: not true: %s\n", file, line, condition);
    std::abort();
}

inline int next_cell(int cell) { return (cell + 1) % (link::max_cell_id + 1); }

/// The link of a neighbouring cell, which `own` may or may not cancel.
inline link neighbour_of(const link& own)
{
    return link(own.wf(), own.oversample(), own.rolloff(), own.slot(), {}, "rrc",
                own.layers(), next_cell(own.cell_id()));
}

/// Reads a fuzzer's input as a series of decisions. Past its end, each takes option 0.
class choices
{
public:
    choices(const uint8_t* data, size_t size) : d_next(data), d_end(data + size) {}

    bool left() const { return d_next != d_end; }
    uint8_t byte() { return left() ? *d_next++ : 0; }
    /// From 0 to count - 1, for counts up to 65,536.
    int below(int count)
    {
        const int low = byte();
        return (count > 256 ? byte() << 8 | low : low) % count;
    }
    template <class List>
    auto among(const List& options)
    {
        return options[below(int(std::size(options)))];
    }
    /// Any bit pattern, NaN and infinity included.
    float any_float()
    {
        const uint8_t pattern[] = {byte(), byte(), byte(), byte()};
        return dsp::simd::load<float>(pattern);
    }

    /// Small sizes, so that many slots pass each second, with K = 1, M = 1 and odd M.
    waveform small_waveform()
    {
        constexpr std::pair<int, int> sizes[] = {{16, 2}, {16, 1},  {16, 4}, {21, 3},
                                                 {32, 2}, {16, 16}, {16, 8}, {40, 4}};
        const auto [n, users] = among(sizes);
        const std::string scheme = among(waveform::schemes());
        return waveform(scheme, n, users, 4 + below(8));
    }
    /// Half of the time with layers, a cell ID or a cell to cancel.
    link sharing(const link& plain)
    {
        if (below(2) == 0)
            return plain;
        const int most = plain.layout().groups(),
                  cell = below(2) * below(link::max_cell_id + 1);
        const int layers = 1 + below(std::min(below(4) < 3 ? 3 : link::max_layers, most));
        std::vector<int64_t> cancelled;
        if (2 * layers <= most && below(2))
            cancelled.push_back(next_cell(cell));
        return link(plain.wf(), plain.oversample(), plain.rolloff(), plain.slot(), {},
                    "rrc", layers, cell, cancelled);
    }
    void instruction_set()
    {
        // The same input picks the same set on every processor that has it.
        const auto sets = dsp::simd::available();
        dsp::simd::select(sets[std::min<size_t>(below(3), sets.size() - 1)]);
    }

private:
    const uint8_t *d_next, *d_end;
};

/// Remembers what was sent, to catch a receiver that delivers anything else as good.
class sent_packets
{
public:
    explicit sent_packets(const link& settings)
        : d_wf(settings.wf()),
          d_plain(settings.layout().plan().plain() && settings.slot() != "short"),
          d_payloads(settings.n_users())
    {
    }

    /// The users after the link's own are another cell's.
    void send(choices& choose, dsp::framer& sender, int user)
    {
        const bool own = user < int(d_payloads.size());
        const dsp::fec code =
            d_plain && own && sender.combs().first == user && sender.combs().width == 1
                ? dsp::fec(choose.below(2))
                : dsp::fec::ldpc;
        dsp::coding used = dsp::coding::parse(d_wf, choose.among(dsp::modulation_names()),
                                              choose.among(dsp::code_rate_names(code)),
                                              dsp::fec_names()[int(code)]);
        const auto precoder = gr::pofdma::precoding(choose.below(3));
        if (code == dsp::fec::ldpc && dsp::has_variant(d_wf, precoder))
            used.precoder = precoder;
        sender.set_coding(used);
        bytes payload(1 +
                      choose.below(choose.below(8) < 7 ? 100 : link::max_packet_bytes));
        std::iota(payload.begin(), payload.end(), choose.byte());
        sender.send(payload.data(), payload.size(), choose.below(2));
        if (own)
            d_payloads[user].push_back(payload);
    }

    void check(const dsp::packet& packet) const
    {
        // A failed packet's payload must be readable too.
        const bytes payload(packet.payload, packet.payload + packet.length);
        const std::vector<bytes>& own = d_payloads.at(packet.user);
        REQUIRE(!payload.empty());
        if (packet.ok)
            REQUIRE(packet.label.seq < own.size() && payload == own[packet.label.seq]);
    }

private:
    waveform d_wf;
    bool d_plain;
    std::vector<std::vector<bytes>> d_payloads;
};

} // namespace fuzz
