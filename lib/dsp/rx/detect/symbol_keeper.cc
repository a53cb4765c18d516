// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_keeper.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

constexpr int padding_period = scrambler::period;
/// Enough to find the place with a fifth of them wrong.
constexpr size_t padding_probes = 128;
/// The best of all wrong places agrees this well in 0.3% of searches.
constexpr double padding_sigmas = 5.2;

/// Unless the packet is `known`, the nearest points would give too low a figure.
const packet_symbols* with_evm(packet_symbols& kept, bool known)
{
    const int n = int(kept.sent.size());
    const cfloat errors = simd::sum(
        n, [received = kept.equalized.data(), sent = kept.sent.data()](auto at) {
            const auto error = at(received) - at(sent);
            return error * error.v;
        });
    kept.evm = known ? std::sqrt((errors.real() + errors.imag()) /
                                 double(energy(kept.sent.data(), n)))
                     : NAN;
    return &kept;
}

} // namespace

symbol_keeper::symbol_keeper(const slot_layout& layout)
    : d_layout(layout),
      d_users(layout.users()),
      d_interleaver(layout),
      d_modulator(layout, 0)
{
}

void symbol_keeper::keep(const std::vector<int64_t>& users)
{
    // Nobody knows a burst's device before it is decoded.
    const bool random = d_layout.plan().random;
    std::vector<bool> wanted(d_users.size(), random && !users.empty());
    for (const int64_t user : users)
        if (!random)
            wanted[checked_int("user", user, 0, d_layout.own_users() - 1)] = true;
    for (size_t user = 0; user < wanted.size(); ++user)
        if (wanted[user] != d_users[user].wanted)
            d_users[user] = {wanted[user], {}, {}};
}

void symbol_keeper::begin(int user, int64_t sample)
{
    d_users[user].packet = std::make_shared<packet_symbols>();
    d_users[user].packet->start = sample;
    d_users[user].parts.clear();
}

packet_symbols& symbol_keeper::unshared(int user)
{
    std::shared_ptr<packet_symbols>& packet = d_users[user].packet;
    if (packet.use_count() > 1)
        packet = std::make_shared<packet_symbols>(*packet);
    return *packet;
}

void symbol_keeper::add(int user, int first_bit, const buffer<cfloat>& symbols,
                        const buffer<cfloat>& channel, const user_report& report)
{
    if (!d_users[user].packet)
        return;
    packet_symbols& kept = unshared(user);
    d_users[user].parts.emplace_back(first_bit, int(symbols.size()));
    kept.equalized.insert(kept.equalized.end(), symbols.begin(), symbols.end());
    kept.channel.insert(kept.channel.end(), channel.begin(), channel.end());
    kept.slot_symbols.push_back(int(symbols.size()));
    kept.slot_gains.push_back(int(channel.size()));
    const double weight = 1.0 / ++kept.slots;
    kept.snr_db += weight * (report.snr_db - kept.snr_db);
    kept.cfo += weight * (report.cfo - kept.cfo);
    kept.delay += weight * (report.delay - kept.delay);
}

// The padding is at places[first] and after. Bit p of a slot is bit p + shift of the
// sequence.
void symbol_keeper::correct_padding(const std::vector<int>& places, size_t first)
{
    const size_t probes = std::min(places.size() - first, padding_probes);
    const double allowed = (double(probes) - padding_sigmas * std::sqrt(probes)) / 2;
    if (probes == 0 || allowed < 0)
        return;
    if (d_sequence.empty()) {
        d_sequence.resize(2 * padding_period);
        scrambler(0, 0).next_bits(d_sequence.data(), int(d_sequence.size()));
    }
    d_misses.assign(padding_period, 0);
    uint8_t* const misses = d_misses.data();
    for (size_t j = first; j < first + probes; ++j) {
        const uint8_t bit = d_bits[places[j]];
        const uint8_t* const sequence = &d_sequence[places[j] % padding_period];
        for (int shift = 0; shift < padding_period; ++shift)
            misses[shift] = uint8_t(misses[shift] + (sequence[shift] ^ bit));
    }
    const auto shift = std::min_element(misses, misses + padding_period) - misses;
    if (misses[shift] <= allowed)
        for (size_t j = first; j < places.size(); ++j)
            d_bits[places[j]] = d_sequence[places[j] % padding_period + shift];
}

// Turns one slot's decided labels into those that were sent.
void symbol_keeper::correct_labels(modulation m, size_t first_bit)
{
    const std::vector<int>& places = d_interleaver.places(m);
    const int n = d_layout.data_symbols(), bits = bits_per_symbol(m);
    d_bits.resize(places.size());
    for (int bit = 0; bit < bits; ++bit)
        for (int i = 0; i < n; ++i)
            d_bits[bit * n + i] = d_labels[i] >> (bits - 1 - bit) & 1;

    const size_t count = std::min(places.size(), d_coded.size() - first_bit);
    for (size_t j = 0; j < count; ++j)
        d_bits[places[j]] = d_coded[first_bit + j];
    correct_padding(places, count);

    std::fill(d_labels.begin(), d_labels.end(), 0);
    for (int bit = 0; bit < bits; ++bit)
        for (int i = 0; i < n; ++i)
            d_labels[i] = uint8_t(d_labels[i] << 1 | d_bits[bit * n + i]);
}

const packet_symbols* symbol_keeper::complete(const decoded_packet& packet, int id)
{
    if (const auto& own = d_users[packet.user].packet; !own || own->slots == 0)
        return nullptr;
    packet_symbols& kept = unshared(packet.user);
    const coding& used = packet.coding;
    if (packet.ok) {
        d_sealed.resize(sealed_bytes(packet.length));
        d_coded.resize(packet_bits(packet.length, used.rate));
        seal(packet.user, id, packet.label, packet.payload, packet.length,
             d_sealed.data());
        encode(d_sealed.data(), 8 * int(d_sealed.size()), used.rate, d_coded.data());
    }
    const int n = d_layout.data_symbols();
    d_labels.resize(n);
    kept.sent.resize(kept.equalized.size());
    for (size_t first = 0; first < kept.sent.size(); first += n) {
        demodulate(used.modulation, &kept.equalized[first], d_labels.data(), n);
        if (packet.ok)
            correct_labels(used.modulation, first * bits_per_symbol(used.modulation));
        modulate(used.modulation, d_labels.data(), &kept.sent[first], n);
    }
    return with_evm(kept, packet.ok);
}

const packet_symbols* symbol_keeper::complete(const block_header& header,
                                              const uint8_t* bytes)
{
    if (const auto& own = d_users[header.user].packet; !own || own->slots == 0)
        return nullptr;
    packet_symbols& kept = unshared(header.user);
    if (bytes)
        d_modulator.begin(header, bytes);
    kept.sent.resize(kept.equalized.size());
    size_t first = 0;
    for (const auto& [first_bit, n] : d_users[header.user].parts) {
        if (bytes) {
            d_modulator.seek(first_bit);
            std::copy_n(d_modulator.next(n), n, &kept.sent[first]);
        } else {
            d_labels.resize(n);
            demodulate(header.coding.modulation, &kept.equalized[first], d_labels.data(),
                       n);
            modulate(header.coding.modulation, d_labels.data(), &kept.sent[first], n);
        }
        first += n;
    }
    return with_evm(kept, bytes);
}

} // namespace gr::pofdma::dsp
