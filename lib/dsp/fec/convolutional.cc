// SPDX-License-Identifier: GPL-3.0-or-later
#include "convolutional.h"

namespace gr::pofdma::dsp {
namespace {

// Rate 3/4 sends both bits of step 0, the first of step 1 and the second of step 2.
constexpr bool sent[3][2] = {{true, true}, {true, false}, {false, true}};

} // namespace

int coded_length(int bits, code_rate rate)
{
    const int steps = bits + tail_bits;
    if (rate == code_rate::uncoded)
        return bits;
    return rate == code_rate::half ? 2 * steps : steps + ceil_div(steps, 3);
}

void encode(const uint8_t* bytes, int bits, code_rate rate, uint8_t* coded)
{
    const auto bit = [=](int i) {
        return i < bits ? bytes[i / 8] >> (7 - i % 8) & 1 : 0;
    };
    if (rate == code_rate::uncoded) {
        for (int i = 0; i < bits; ++i)
            coded[i] = uint8_t(bit(i));
        return;
    }
    unsigned history = 0;
    for (int step = 0; step < bits + tail_bits; ++step) {
        history = history << 1 | bit(step);
        const int pair = code_bits(history);
        const bool* keep = sent[rate == code_rate::half ? 0 : step % 3];
        if (keep[0])
            *coded++ = uint8_t(pair >> 1);
        if (keep[1])
            *coded++ = pair & 1;
    }
}

void depuncture(int8_t* soft, int bits)
{
    int from = coded_length(bits, code_rate::three_quarters);
    for (int step = bits + tail_bits - 1; step >= 0; --step)
        for (int half : {1, 0})
            soft[2 * step + half] = sent[step % 3][half] ? soft[--from] : 0;
}

void puncture(int16_t* values, int bits)
{
    for (int from = 0, to = 0; from < 2 * (bits + tail_bits); ++from)
        if (sent[from / 2 % 3][from % 2])
            values[to++] = values[from];
}

} // namespace gr::pofdma::dsp
