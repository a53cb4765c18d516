// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_decoder.h"

namespace gr::pofdma::dsp {
namespace {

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

packet_decoder::packet_decoder(const slot_layout& layout)
    : d_subcarriers(layout.wf().symbols_per_user()),
      d_symbols(layout.data_symbols()),
      d_precoder(layout.wf().precoder()),
      d_users(layout.wf().n_users()),
      d_interleaver(layout),
      d_list(layout.wf(), d_symbols),
      d_feedback(layout.wf(), d_symbols),
      d_soft(d_symbols * bits_per_symbol(modulation::qam64))
{
}

// Moves a slot's part of a packet from its ratios to its place among the soft values.
// Returns whether that part is the last.
bool packet_decoder::deinterleave(codeword& word, int first_bit,
                                  const buffer<float>& ratios)
{
    const slot_header& header = word.header;
    const int room = int(ratios.size()),
              left = packet_bits(header.length, header.rate) - first_bit;
    int8_t *const soft = d_soft.data(), *const to = &word.soft[first_bit];
    if (header.rate == code_rate::uncoded)
        std::transform(ratios.begin(), ratios.end(), soft,
                       [](float x) { return x < 0 ? -1 : 1; });
    else
        viterbi::quantise(ratios.data(), soft, room);

    const int* const from = d_interleaver.places(header.modulation).data();
    const int count = std::min(room, left);
#pragma GCC unroll 8
    for (int j = 0; j < count; ++j)
        to[j] = soft[from[j]];
    return left <= room;
}

void packet_decoder::add(int user, const slot_header& header, int first_bit,
                         const soft_symbols& part, const float* tone_snr)
{
    codeword& word = d_users[user];
    if (first_bit == 0) {
        word.header = header;
        word.sealed.resize(sealed_bytes(header.length));
        word.soft.resize(packet_bits(header.length, code_rate::half));
        word.n_faded = 0;
    }
    const coding used{fec::conv, header.modulation, header.rate, d_precoder};
    if (deinterleave(word, first_bit, part.ratios))
        d_complete.push_back(
            {{{}, &word.sealed[label_bytes], header.length}, user, false, used});
    if (!d_list.helps(tone_snr, used))
        return;
    if (word.n_faded == word.faded.size())
        word.faded.emplace_back();
    faded_slot& kept = word.faded[word.n_faded++];
    static_cast<soft_symbols&>(kept) = part;
    kept.first_bit = first_bit;
    kept.tone_snr.assign(tone_snr, tone_snr + d_subcarriers);
}

void packet_decoder::detect_by_list(codeword& word)
{
    for (size_t i = 0; i < word.n_faded; ++i) {
        faded_slot& slot = word.faded[i];
        d_list(slot.tone_snr.data(), word.header.modulation, slot.symbols.data(),
               slot.sinr.data(), slot.ratios.data(), d_symbols);
        deinterleave(word, slot.first_bit, slot.ratios);
    }
}

// The decisions are the failed packet, coded again, and for the padding the latest
// ratios.
void packet_decoder::detect_by_feedback(int user)
{
    codeword& word = d_users[user];
    const slot_header& header = word.header;
    const std::vector<int>& to = d_interleaver.places(header.modulation);
    scramble(user, header.id, header.length, word.sealed.data());
    d_coded.resize(packet_bits(header.length, header.rate));
    encode(word.sealed.data(), 8 * int(word.sealed.size()), header.rate, d_coded.data());
    for (size_t i = 0; i < word.n_faded; ++i) {
        faded_slot& slot = word.faded[i];
        const size_t count = std::min(to.size(), d_coded.size() - slot.first_bit);
        // The code corrects nothing in the padding, so a last slot that is mostly padding
        // would more often spoil the packet than mend it.
        if (i > 0 && 2 * count < to.size())
            continue;
        for (size_t j = 0; j < count; ++j)
            slot.ratios[to[j]] = float(1 - 2 * d_coded[slot.first_bit + j]);
        d_feedback(slot.tone_snr.data(), header.modulation, slot.symbols.data(),
                   slot.sinr.data(), slot.ratios.data(), d_symbols);
        deinterleave(word, slot.first_bit, slot.ratios);
    }
}

void packet_decoder::queue(codeword& word)
{
    const int bits = 8 * int(word.sealed.size());
    const int8_t* soft = word.soft.data();
    if (word.header.rate == code_rate::uncoded)
        return hard_decide(soft, word.sealed.data(), word.sealed.size());
    if (word.header.rate == code_rate::three_quarters) {
        word.depunctured = word.soft;
        depuncture(word.depunctured.data(), bits);
        soft = word.depunctured.data();
    }
    d_viterbi.add(soft, bits, word.sealed.data());
}

// Returns whether any packet was due for that attempt.
bool packet_decoder::try_decoding(int attempt)
{
    const auto due = [&](const decoded_packet& packet) {
        return !packet.ok && (attempt == 0 || d_users[packet.user].n_faded > 0) &&
               (attempt < 2 || packet.coding.rate != code_rate::uncoded);
    };
    if (std::none_of(d_complete.begin(), d_complete.end(), due))
        return false;
    for (const decoded_packet& packet : d_complete) {
        if (!due(packet))
            continue;
        if (attempt == 1)
            detect_by_list(d_users[packet.user]);
        else if (attempt > 1)
            detect_by_feedback(packet.user);
        queue(d_users[packet.user]);
    }
    d_viterbi.decode();
    for (decoded_packet& packet : d_complete)
        if (due(packet))
            packet.ok = unseal(packet.user, d_users[packet.user].header.id, packet.length,
                               d_users[packet.user].sealed.data(), packet.label);
    return true;
}

const std::vector<decoded_packet>& packet_decoder::decode()
{
    for (int attempt = 0; attempt < max_attempts; ++attempt)
        if (!try_decoding(attempt))
            break;
    d_decoded.swap(d_complete);
    d_complete.clear();
    return d_decoded;
}

} // namespace gr::pofdma::dsp
