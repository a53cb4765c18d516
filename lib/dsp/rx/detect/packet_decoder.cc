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
    : d_precoder(layout.wf().precoder()),
      d_users(layout.wf().n_users()),
      d_interleaver(layout),
      d_soft(layout.data_symbols() * constellation::max_bits)
{
}

const int8_t* packet_decoder::codeword::mother_code()
{
    if (header.rate != code_rate::three_quarters)
        return soft.data();
    depunctured = soft;
    depuncture(depunctured.data(), 8 * int(sealed.size()));
    return depunctured.data();
}

// Moves a slot's part of a packet from its ratios to its place among the soft values.
void packet_decoder::deinterleave(codeword& word, int first_bit,
                                  const buffer<float>& ratios)
{
    int8_t *const soft = d_soft.data(), *const to = &word.soft[first_bit];
    if (word.header.rate == code_rate::uncoded)
        std::transform(ratios.begin(), ratios.end(), soft,
                       [](float x) { return x < 0 ? -1 : 1; });
    else
        viterbi::quantise(ratios.data(), soft, int(ratios.size()));

    const int* const from = d_interleaver.places(word.header.modulation).data();
    const int count = word.coded_bits(first_bit, ratios.size());
#pragma GCC unroll 8
    for (int j = 0; j < count; ++j)
        to[j] = soft[from[j]];
}

bool packet_decoder::add(int user, const slot_header& header, int first_bit,
                         const buffer<float>& ratios)
{
    codeword& word = d_users[user];
    if (first_bit == 0) {
        word.header = header;
        word.sealed.resize(sealed_bytes(header.length));
        word.soft.resize(packet_bits(header.length, code_rate::half));
    }
    deinterleave(word, first_bit, ratios);
    const bool last =
        first_bit + int(ratios.size()) >= packet_bits(header.length, header.rate);
    if (last)
        d_complete.push_back({{{}, &word.sealed[label_bytes], header.length},
                              user,
                              false,
                              {fec::conv, header.modulation, header.rate, d_precoder}});
    return last;
}

bool packet_decoder::check(decoded_packet& packet)
{
    codeword& word = d_users[packet.user];
    return packet.ok = unseal(packet.user, word.header.id, packet.length,
                              word.sealed.data(), packet.label);
}

std::vector<decoded_packet>& packet_decoder::decode_complete()
{
    d_decoded.swap(d_complete);
    d_complete.clear();
    for (const decoded_packet& packet : d_decoded) {
        codeword& word = d_users[packet.user];
        if (word.header.rate == code_rate::uncoded)
            hard_decide(word.soft.data(), word.sealed.data(), word.sealed.size());
        else
            d_viterbi.add(word.mother_code(), 8 * int(word.sealed.size()),
                          word.sealed.data());
    }
    d_viterbi.decode();
    for (decoded_packet& packet : d_decoded)
        check(packet);
    return d_decoded;
}

double packet_decoder::needed_bits() const { return 8 * sealed_bytes(d_chosen->length); }

void packet_decoder::replace(const codeword_part& part, const buffer<float>& ratios)
{
    deinterleave(d_users[d_chosen->user], part.first_bit, ratios);
}

bool packet_decoder::decode()
{
    codeword& word = d_users[d_chosen->user];
    const int bits = 8 * int(word.sealed.size());
    d_extrinsic.assign(word.soft.size(), 0);
    if (word.header.rate == code_rate::uncoded)
        hard_decide(word.soft.data(), word.sealed.data(), word.sealed.size());
    else
        d_bcjr(word.mother_code(), bits, word.sealed.data(), d_extrinsic.data());
    if (word.header.rate == code_rate::three_quarters)
        puncture(d_extrinsic.data(), bits);
    return check(*d_chosen);
}

void packet_decoder::advise(codeword_part& part)
{
    const int* const places = d_interleaver.places(part.coding.modulation).data();
    const int count =
        d_users[d_chosen->user].coded_bits(part.first_bit, part.priors.size());
    for (int j = 0; j < count; ++j)
        part.priors[places[j]] =
            trust / viterbi::steps_per_neper * float(d_extrinsic[part.first_bit + j]);
}

bool packet_decoder::write_sent(int first_bit, uint8_t* bits, int n)
{
    const codeword& word = d_users[d_chosen->user];
    const slot_header& header = word.header;
    d_sealed = word.sealed;
    scramble(d_chosen->user, header.id, header.length, d_sealed.data());
    d_coded.resize(packet_bits(header.length, header.rate));
    encode(d_sealed.data(), 8 * int(d_sealed.size()), header.rate, d_coded.data());
    const int* const places = d_interleaver.places(header.modulation).data();
    const int count = word.coded_bits(first_bit, n);
    for (int j = 0; j < count; ++j)
        bits[places[j]] = d_coded[first_bit + j];
    return count >= n - n / 16;
}

} // namespace gr::pofdma::dsp
