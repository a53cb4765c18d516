// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/viterbi.h"
#include "dsp/frame/transport_block.h"
#include "feedback_detector.h"
#include "soft_demapper.h"

namespace gr::pofdma::dsp {

struct decoded_packet : packet_view {
    int user;
    /// Whether the CRC holds. If not, the label and the payload have errors.
    bool ok;
    dsp::coding coding;
};

/// Collects the soft values of every user's packet in frame version 1, and decodes
/// those that are complete.
///
/// A packet that fails its CRC is tried again if a subcarrier had faded in any of its
/// slots: once with ratios from list_detector, and then with those of feedback_detector.
class packet_decoder
{
public:
    /// As equalised, by list, and three times by feedback.
    static constexpr int max_attempts = 5;

    explicit packet_decoder(const slot_layout& layout);

    /// Takes a slot's part of a packet, and the linear SNR of the user's M subcarriers.
    /// Parts come in order, and `first_bit` 0 drops what was left of an earlier packet.
    void add(int user, const slot_header& header, int first_bit, const soft_symbols& part,
             const float* tone_snr);
    /// The packets completed since the last call, good or not, in the order of their last
    /// parts. They hold until the next call of either method.
    const std::vector<decoded_packet>& decode();

private:
    struct faded_slot : soft_symbols {
        int first_bit;
        std::vector<float> tone_snr;
    };
    struct codeword {
        slot_header header;
        std::vector<int8_t> soft, depunctured;
        std::vector<uint8_t> sealed;
        /// The first `n_faded` are this packet's; the others keep their memory.
        std::vector<faded_slot> faded;
        size_t n_faded = 0;
    };

    bool deinterleave(codeword& word, int first_bit, const buffer<float>& ratios);
    void detect_by_list(codeword& word);
    void detect_by_feedback(int user);
    void queue(codeword& word);
    bool try_decoding(int attempt);

    int d_subcarriers, d_symbols;
    precoding d_precoder;
    std::vector<codeword> d_users;
    std::vector<decoded_packet> d_complete, d_decoded;
    interleaver d_interleaver;
    viterbi d_viterbi;
    list_detector d_list;
    feedback_detector d_feedback;
    buffer<int8_t> d_soft;
    std::vector<uint8_t> d_coded;
};

} // namespace gr::pofdma::dsp
