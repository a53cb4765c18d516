// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_decoder.h"

#include "dsp/fec/bcjr.h"

namespace gr::pofdma::dsp {
namespace {

/// What the packets work with. Each thread has its own.
thread_local struct {
    bcjr decoder;
    buffer<int8_t> soft;
    std::vector<uint8_t> plain, coded;
} packet_tools;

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
    : d_precoder(layout.wf().precoder()), d_interleaver(layout)
{
    for (int user = 0; user < layout.wf().n_users(); ++user)
        d_users.emplace_back(d_interleaver);
}

const int8_t* packet_decoder::packet_word::mother_code()
{
    if (header.rate != code_rate::three_quarters)
        return soft.data();
    depunctured = soft;
    depuncture(depunctured.data(), 8 * int(sealed.size()));
    return depunctured.data();
}

// Moves a slot's part of a packet from its ratios to its place among the soft values.
void packet_decoder::packet_word::deinterleave(int first_bit, const buffer<float>& ratios)
{
    packet_tools.soft.resize(ratios.size());
    int8_t *const values = packet_tools.soft.data(), *const to = &soft[first_bit];
    if (header.rate == code_rate::uncoded)
        std::transform(ratios.begin(), ratios.end(), values,
                       [](float x) { return x < 0 ? -1 : 1; });
    else
        viterbi::quantise(ratios.data(), values, int(ratios.size()));
    const int* const from = order.places(header.modulation).data();
    const int count = coded_bits(first_bit, ratios.size());
#pragma GCC unroll 8
    for (int j = 0; j < count; ++j)
        to[j] = values[from[j]];
}

bool packet_decoder::add(int user, const slot_header& header, int first_bit,
                         const buffer<float>& ratios)
{
    packet_word& word = d_users[user];
    if (first_bit == 0) {
        word.release();
        word.state = codeword::open;
        word.header = header;
        word.sealed.resize(sealed_bytes(header.length));
        word.soft.resize(packet_bits(header.length, code_rate::half));
    }
    word.deinterleave(first_bit, ratios);
    const bool last =
        first_bit + int(ratios.size()) >= packet_bits(header.length, header.rate);
    if (last)
        d_complete.push_back({{{}, &word.sealed[label_bytes], header.length},
                              user,
                              false,
                              {fec::conv, header.modulation, header.rate, d_precoder}});
    return last;
}

bool packet_decoder::packet_word::check()
{
    return result->ok = unseal(result->user, header.id, header.length, sealed.data(),
                               result->label);
}

std::vector<decoded_packet>& packet_decoder::decode_complete()
{
    d_decoded.swap(d_complete);
    d_complete.clear();
    for (decoded_packet& packet : d_decoded) {
        packet_word& word = d_users[packet.user];
        word.result = &packet;
        if (word.header.rate == code_rate::uncoded)
            hard_decide(word.soft.data(), word.sealed.data(), word.sealed.size());
        else
            d_viterbi.add(word.mother_code(), 8 * int(word.sealed.size()),
                          word.sealed.data());
    }
    d_viterbi.decode();
    for (const decoded_packet& packet : d_decoded)
        d_users[packet.user].state =
            d_users[packet.user].check() ? codeword::good : codeword::failed;
    return d_decoded;
}

void packet_decoder::packet_word::replace(const transmission& part,
                                          const buffer<float>& ratios)
{
    deinterleave(part.first_bit, ratios);
}

bool packet_decoder::packet_word::decode()
{
    const int bits = 8 * int(sealed.size());
    extrinsic.assign(soft.size(), 0);
    if (header.rate == code_rate::uncoded)
        hard_decide(soft.data(), sealed.data(), sealed.size());
    else
        packet_tools.decoder(mother_code(), bits, sealed.data(), extrinsic.data());
    if (header.rate == code_rate::three_quarters)
        puncture(extrinsic.data(), bits);
    return check();
}

void packet_decoder::packet_word::advise(transmission& part)
{
    const int* const places = order.places(part.coding.modulation).data();
    const int count = coded_bits(part.first_bit, part.priors.size());
    for (int j = 0; j < count; ++j)
        part.priors[places[j]] =
            trust / viterbi::steps_per_neper * float(extrinsic[part.first_bit + j]);
}

bool packet_decoder::packet_word::write_sent(int first_bit, uint8_t* bits, int n)
{
    std::vector<uint8_t>&plain = packet_tools.plain = sealed, &coded = packet_tools.coded;
    scramble(result->user, header.id, header.length, plain.data());
    coded.resize(packet_bits(header.length, header.rate));
    encode(plain.data(), 8 * int(plain.size()), header.rate, coded.data());
    const int* const places = order.places(header.modulation).data();
    const int count = coded_bits(first_bit, n);
    for (int j = 0; j < count; ++j)
        bits[places[j]] = coded[first_bit + j];
    return count >= n - n / 16;
}

} // namespace gr::pofdma::dsp
