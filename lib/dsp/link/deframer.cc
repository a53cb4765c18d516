// SPDX-License-Identifier: GPL-3.0-or-later
#include "deframer.h"

#include "dsp/simd.h"
#include "dsp/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int header_symbols = slot_layout::header_symbols;

/// Scales likelihood ratios to the decoder's range. Weak ones keep their true size, so
/// that slots of one packet weigh as they should. Strong ones shrink, or all would
/// saturate.
void quantise(const float* ratios, int8_t* soft, int n)
{
    constexpr float steps_per_neper = 2.5f, typical_soft = 20, limit = viterbi::max_soft;
    simd::run([=](auto bytes) {
        using floats = simd::vec<float, bytes / sizeof(float)>;
        constexpr int count = bytes / sizeof(float);
        floats sums{};
        for (int i = 0; i + count <= n; i += count) {
            const auto x = simd::load<floats>(ratios + i);
            sums += x < 0 ? -x : x;
        }
        float total = 0;
        for (int lane = 0; lane < count; ++lane)
            total += sums[lane];
        const float factor = std::min(steps_per_neper, typical_soft * float(n) / total);
#pragma GCC ivdep
        for (int i = 0; i < n; ++i) {
            // In this order the comparisons also turn NaN into a number.
            const float x = ratios[i] * factor;
            const float below = x < limit ? x : limit;
            const float within = below > -limit ? below : -limit;
            soft[i] = int8_t(int(within + std::copysign(0.5f, within)));
        }
    });
}

void hard_decide(const int8_t* soft, uint8_t* bytes, size_t n_bytes)
{
    for (size_t i = 0; i < n_bytes; ++i) {
        int byte = 0;
        for (int bit = 0; bit < 8; ++bit)
            byte = byte << 1 | (soft[8 * i + bit] < 0);
        bytes[i] = uint8_t(byte);
    }
}

} // namespace

deframer::user_state::user_state(int user) : tally(user)
{
    scrambler(user, scrambler::header_id).next_bits(header_mask.data(), header_symbols);
}

deframer::deframer(const waveform& wf)
    : d_wf(wf),
      d_data_symbols(slot_layout(wf).data_symbols()),
      d_list(wf, d_data_symbols),
      d_symbols(d_data_symbols),
      d_sinr(d_data_symbols),
      d_ratios(d_data_symbols * bits_per_symbol(modulation::qam64)),
      d_soft(d_ratios.size())
{
    for (int user = 0; user < wf.n_users(); ++user)
        d_users.emplace_back(user);
    const int m = wf.symbols_per_user();
    for (int i = 0; i < header_symbols + d_data_symbols; ++i)
        d_symbol_places.push_back(i / m * wf.fft_len() + i % m);
}

void deframer::data_symbols(int user, cfloat* out) const
{
    gather(d_slot_symbols + user * d_wf.symbols_per_user(),
           &d_symbol_places[header_symbols], 1, out, d_data_symbols);
}

// Leaves the likelihood ratios of `count` of a user's payload symbols in d_ratios.
void deframer::demodulate(int user, modulation m, int first, int count)
{
    const int own = user * d_wf.symbols_per_user();
    gather(d_slot_symbols + own, &d_symbol_places[first], 1, d_symbols.data(), count);
    const int* places = &d_sinr_places[first];
#pragma GCC unroll 8
    for (int i = 0; i < count; ++i)
        d_sinr[i] = d_slot_sinr[own + places[i]];
    soft_demodulate(m, d_symbols.data(), d_sinr.data(), d_ratios.data(), count);
}

void deframer::queue_header(int user)
{
    user_state& state = d_users[user];
    demodulate(user, modulation::pi2bpsk, 0, header_symbols);
    for (int i = 0; i < header_symbols; ++i)
        d_ratios[i] *= float(1 - 2 * state.header_mask[i]);
    quantise(d_ratios.data(), state.header_soft.data(), header_symbols);
    d_viterbi.add(state.header_soft.data(), slot_header::bits, state.header_bytes.data());
}

void deframer::abandon(user_state& state)
{
    if (state.missing_bits > 0)
        state.tally.failed();
    state.missing_bits = 0;
}

// Returns whether the user is really there.
bool deframer::accept_header(int user)
{
    user_state& state = d_users[user];
    const auto header = slot_header::unpack(state.header_bytes);
    // Inside a packet the header tells nothing new, and the data may still be good.
    if (!header)
        return state.missing_bits > 0;
    if (header->version != link::format_version) {
        ++d_unsupported;
        abandon(state);
        return false;
    }
    if (header->continues(state.packet))
        return true;

    abandon(state);
    state.packet = *header;
    if (header->length == 0)
        return true;
    if (!header->first) {
        state.tally.failed();
        return true;
    }
    state.missing_bits = packet_bits(header->length, header->rate);
    state.sealed.resize(sealed_bytes(header->length));
    state.soft.resize(coded_length(8 * int(state.sealed.size()), code_rate::half));
    state.second_soft.clear();
    return true;
}

// Moves this slot's share of a packet from d_ratios to its place among the soft values.
void deframer::deinterleave(const user_state& state, std::vector<int8_t>& packet_soft)
{
    const slot_header& header = state.packet;
    std::vector<int>& table = d_interleavers[int(header.modulation)];
    if (table.empty())
        table = interleaver(d_wf, header.modulation);
    const int room = int(table.size()),
              count = std::min(room, packet_bits(header.length, header.rate) -
                                         state.share_begin);

    const float* ratios = d_ratios.data();
    int8_t* const soft = d_soft.data();
    if (header.rate == code_rate::uncoded)
        std::transform(ratios, ratios + room, soft,
                       [](float x) { return x < 0 ? -1 : 1; });
    else
        quantise(ratios, soft, room);

    const int* places = table.data();
    int8_t* const to = &packet_soft[state.share_begin];
#pragma GCC unroll 8
    for (int j = 0; j < count; ++j)
        to[j] = soft[places[j]];
}

void deframer::detect_by_list(int user)
{
    user_state& state = d_users[user];
    demodulate(user, state.packet.modulation, header_symbols, d_data_symbols);
    d_list(d_tone_snr + user * d_wf.symbols_per_user(), state.packet.modulation,
           d_symbols.data(), d_sinr.data(), d_ratios.data(), d_data_symbols);
    deinterleave(state, state.second_soft);
}

void deframer::collect_data(int user)
{
    user_state& state = d_users[user];
    const slot_header& header = state.packet;
    state.share_begin = packet_bits(header.length, header.rate) - state.missing_bits;
    state.missing_bits = std::max(
        state.missing_bits - d_data_symbols * bits_per_symbol(header.modulation), 0);
    state.complete = state.missing_bits == 0;
    state.ok = false;

    demodulate(user, header.modulation, header_symbols, d_data_symbols);
    deinterleave(state, state.soft);
    if (!state.second_soft.empty())
        deinterleave(state, state.second_soft);

    const bool faded = d_list.helps(d_tone_snr + user * d_wf.symbols_per_user(),
                                    header.modulation, header.rate);
    if (faded && state.second_soft.empty())
        state.second_soft = state.soft;
    // The search is costly, and in a packet's last slot it can wait for the first try.
    state.list_deferred = faded && state.complete;
    if (faded && !state.complete)
        detect_by_list(user);
}

void deframer::queue_packet(user_state& state, std::vector<int8_t>& soft)
{
    const int bits = 8 * int(state.sealed.size());
    if (state.packet.rate == code_rate::uncoded)
        return hard_decide(soft.data(), state.sealed.data(), state.sealed.size());
    if (state.packet.rate == code_rate::three_quarters)
        depuncture(soft.data(), bits);
    d_viterbi.add(soft.data(), bits, state.sealed.data());
}

// Tries the complete packets that have not yet passed their CRC.
void deframer::decode_packets(std::vector<int8_t> user_state::*soft)
{
    const auto due = [=](const user_state& state) {
        return state.complete && !state.ok && !(state.*soft).empty();
    };
    for (user_state& state : d_users)
        if (due(state))
            queue_packet(state, state.*soft);
    d_viterbi.decode();
    for (int user = 0; user < d_wf.n_users(); ++user)
        if (user_state& state = d_users[user]; due(state))
            state.ok = unseal(user, state.packet, state.sealed.data(), state.label);
}

void deframer::operator()(const cfloat* symbols, const float* sinr, int blocks_per_sinr,
                          slot_report& slot, const packet_handler& deliver)
{
    const int users = d_wf.n_users(), n = d_wf.fft_len();
    d_slot_symbols = symbols;
    d_slot_sinr = sinr;
    d_tone_snr = slot.tone_snr.data();
    if (std::exchange(d_blocks_per_sinr, blocks_per_sinr) != blocks_per_sinr) {
        d_sinr_places.clear();
        for (int place : d_symbol_places)
            d_sinr_places.push_back(place / n / blocks_per_sinr * n + place % n);
    }

    for (int user = 0; user < users; ++user)
        if (slot.users[user].active)
            queue_header(user);
    d_viterbi.decode();

    for (int user = 0; user < users; ++user) {
        user_report& report = slot.users[user];
        report.active = report.active && accept_header(user);
        if (!report.active) {
            abandon(d_users[user]);
            continue;
        }
        d_users[user].tally.heard(report);
        if (d_users[user].missing_bits > 0)
            collect_data(user);
    }

    decode_packets(&user_state::soft);
    for (int user = 0; user < users; ++user)
        if (std::exchange(d_users[user].list_deferred, false) && !d_users[user].ok)
            detect_by_list(user);
    decode_packets(&user_state::second_soft);

    for (int user = 0; user < users; ++user) {
        user_state& state = d_users[user];
        if (!std::exchange(state.complete, false))
            continue;
        if (state.ok)
            state.tally.received(state.label.seq, state.packet.length);
        else
            state.tally.failed();
        if (state.ok || d_deliver_failed)
            deliver({user, state.ok, state.label, state.packet,
                     &state.sealed[label_bytes], &slot});
    }
}

void deframer::finish()
{
    for (user_state& state : d_users)
        abandon(state);
}

std::vector<user_stats> deframer::stats() const
{
    std::vector<user_stats> heard;
    for (const user_state& state : d_users)
        if (state.tally.stats().slots > 0)
            heard.push_back(state.tally.stats());
    return heard;
}

} // namespace gr::pofdma::dsp
