// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/viterbi.h"
#include "dsp/frame/transport_block.h"
#include "dsp/rx/loop/codeword.h"

namespace gr::pofdma::dsp {

struct decoded_packet : packet_view {
    int user;
    /// Whether the CRC holds. If not, the label and the payload have errors.
    bool ok;
    dsp::coding coding;
};

/// Collects the soft values of every user's packet in frame version 1, and decodes
/// those that are complete.
class packet_decoder
{
public:
    explicit packet_decoder(const slot_layout& layout);
    packet_decoder(const packet_decoder&) = delete;

    /// Takes a slot's ratios of a packet, and returns whether they are its last. Parts
    /// come in order, and `first_bit` 0 drops what was left of an earlier packet.
    bool add(int user, const slot_header& header, int first_bit,
             const buffer<float>& ratios);
    /// The packets completed since the last call, good or not, in the order of their last
    /// parts. They hold until the next call of either method.
    std::vector<decoded_packet>& decode_complete();
    /// The user's latest packet. If the loop decodes it, its entry among those changes.
    codeword& latest(int user) { return d_users[user]; }

private:
    struct packet_word final : codeword {
        explicit packet_word(interleaver& shared) : order(shared) {}

        double needed_bits() const override { return 8 * double(sealed.size()); }
        void replace(const transmission& part, const buffer<float>& ratios) override;
        bool decode() override;
        void advise(transmission& part) override;
        bool write_sent(int first_bit, uint8_t* bits, int n) override;

        /// How many of a slot's n bits from `first_bit` on are not padding.
        int coded_bits(int first_bit, size_t n) const
        {
            return std::min(int(n), packet_bits(header.length, header.rate) - first_bit);
        }
        /// Two soft values for each step of the encoder.
        const int8_t* mother_code();
        void deinterleave(int first_bit, const buffer<float>& ratios);
        bool check();

        /// The first slot of a packet has made its table, so threads only read it.
        interleaver& order;
        slot_header header;
        std::vector<int8_t> soft, depunctured;
        std::vector<int16_t> extrinsic;
        std::vector<uint8_t> sealed;
        decoded_packet* result = nullptr;
    };

    precoding d_precoder;
    std::deque<packet_word> d_users;
    std::vector<decoded_packet> d_complete, d_decoded;
    interleaver d_interleaver;
    viterbi d_viterbi;
};

} // namespace gr::pofdma::dsp
