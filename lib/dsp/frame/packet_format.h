// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/convolutional.h"
#include "dsp/waveform/constellation.h"
#include "scrambler.h"
#include "slot_layout.h"

#include <pofdma/link.h>

#include <array>
#include <optional>

// The bits of a slot in frame version 1, as docs/frame.md specifies them.
namespace gr::pofdma::dsp {

/// Opens every slot, always as pi/2-BPSK at rate 1/2.
struct slot_header {
    static constexpr int bits = 34, symbols = 2 * (bits + tail_bits);
    static constexpr int ids = 16, known_version = 1;
    using bytes = std::array<uint8_t, (bits + 7) / 8>;

    int version = known_version;
    /// Whether a packet starts in this slot.
    bool first = true;
    dsp::modulation modulation = modulation::pi2bpsk;
    code_rate rate = code_rate::half;
    /// Payload bytes of the whole packet; 0 in an idle slot.
    int length = 0;
    /// The same in all slots of a packet. Seeds its scrambler.
    int id = 0;

    bytes pack() const;
    /// Writes the `symbols` symbols in which that user sends it.
    void modulate(int user, cfloat* out) const;
    /// Nothing if the CRC fails, or if a header of our version names no known code rate.
    static std::optional<slot_header> unpack(const bytes& packed);
    bool continues(const slot_header& start) const;
};

/// What precedes a payload inside its packet.
struct packet_label {
    static constexpr uint32_t seq_mask = 0x7fffffff;
    uint32_t seq;
    /// Marks the end of a file or stream.
    bool last;
};

constexpr int label_bytes = 4, checksum_bytes = 4;
constexpr int sealed_bytes(int length) { return label_bytes + length + checksum_bytes; }
/// The coded bits of a packet with `length` payload bytes.
inline int packet_bits(int length, code_rate rate)
{
    return coded_length(8 * sealed_bytes(length), rate);
}

/// The CRC-32 of n bytes. It covers the sender's address too, so a packet of another
/// comb, port or cell is never delivered.
uint32_t packet_checksum(int address, const uint8_t* bytes, int n);
/// Scrambles a sealed packet in place, or undoes that.
void scramble(int user, int id, int length, uint8_t* sealed);
/// Writes label, payload and CRC-32, scrambled: sealed_bytes(length) in all.
void seal(int user, int id, packet_label label, const uint8_t* payload, int length,
          uint8_t* sealed);
/// Descrambles in place, leaving the payload at sealed + label_bytes. Returns whether the
/// CRC holds.
bool unseal(int user, int id, int length, uint8_t* sealed, packet_label& label);

/// Puts neighbouring coded bits on distant blocks and subcarriers, and on different bits
/// of a label.
class interleaver
{
public:
    explicit interleaver(const slot_layout& layout);

    /// Entry j is where a slot's j-th coded bit goes: bit * data_symbols + symbol. Each
    /// table is made when it is first asked for.
    const std::vector<int>& places(modulation m);

private:
    int d_symbols, d_step;
    std::array<std::vector<int>, constellation::max_bits> d_places;
};

} // namespace gr::pofdma::dsp
