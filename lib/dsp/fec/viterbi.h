// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// Decodes many terminated codewords at once, one to a vector lane.
///
/// A long codeword is cut into overlapping segments, which fills the lanes and bounds
/// memory. If the signs of the soft values are a codeword already, no other is likelier,
/// so that one is read off with no search.
class viterbi
{
public:
    /// Soft values run from -max_soft to max_soft, positive for a 0 bit.
    static constexpr int max_soft = 31;
    static constexpr float steps_per_neper = 2.5f;

    /// Scales n likelihood ratios to that range. Weak ones keep their true size, so that
    /// slots of one packet weigh as they should. Strong ones shrink, or all would
    /// saturate.
    static void quantise(const float* ratios, int8_t* soft, int n);

    viterbi();

    /// Queues a codeword of two soft values for each of bits + tail_bits steps. Its bits
    /// go to (bits + 7) / 8 bytes, most significant first. Both arrays must live until
    /// decode().
    void add(const int8_t* soft, int bits, uint8_t* bytes);
    void decode();

private:
    struct segment {
        const int8_t* soft;
        uint8_t* bytes;
        int codeword_steps;
        int begin, end;           // the steps that are run
        int keep_begin, keep_end; // those whose bits are kept
    };

    bool read_if_intact(const int8_t* soft, int bits, uint8_t* bytes);
    template <int Lanes>
    [[gnu::always_inline]] inline void decode_batch(const segment* segments, int count);

    std::vector<segment> d_segments;
    buffer<uint16_t> d_signs;
    buffer<uint8_t> d_bits;
    buffer<int16_t> d_pairs;  // [step][lane]: both soft values
    buffer<uint16_t> d_paths; // [four steps][four states][lane]: the decisions
};

} // namespace gr::pofdma::dsp
