// SPDX-License-Identifier: GPL-3.0-or-later
#include "header_rescue.h"

#include <bitset>
#include <numeric>

namespace gr::pofdma::dsp {
namespace {

constexpr int coded_bits = slot_header::symbols, free_bits = 21;
/// The logarithm of how much likelier than random bits a header must be. Random bits pass
/// for one of the 2^21 as seldom as they pass the CRC and the version: by 2^-13.
constexpr float needed = (free_bits + 13) * 0.693f;
/// The expected header needs less, since e^-6 is risk enough: a wrong one only makes a
/// packet fail its own CRC. So do the few after it, for packets that were missed.
constexpr float needed_if_expected = 6;
constexpr int expected_ids = 3;

/// The coded bits, and behind them the header's own.
using word = std::bitset<coded_bits + slot_header::bits>;

word word_of(const slot_header& header)
{
    const slot_header::bytes packed = header.pack();
    uint8_t coded[coded_bits];
    encode(packed.data(), slot_header::bits, code_rate::half, coded);
    word bits;
    for (int i = 0; i < coded_bits; ++i)
        bits[i] = coded[i];
    for (int i = 0; i < slot_header::bits; ++i)
        bits[coded_bits + i] = packed[i / 8] >> (7 - i % 8) & 1;
    return bits;
}

std::optional<slot_header> header_of(const word& bits)
{
    slot_header::bytes packed{};
    for (int i = 0; i < slot_header::bits; ++i)
        packed[i / 8] |= uint8_t(bits[coded_bits + i] << (7 - i % 8));
    return slot_header::unpack(packed);
}

/// One header, and what each free bit changes of it.
struct generator {
    generator()
    {
        int count = 0;
        const auto add = [&](int bits, auto set) {
            for (int bit = 0; bit < bits; ++bit) {
                slot_header header;
                set(header, 1 << bit);
                rows[count++] = word_of(header) ^ base;
            }
        };
        add(1, [](slot_header& header, int) { header.first = false; });
        add(2, [](slot_header& header, int value) {
            header.modulation = modulation(value);
        });
        add(2, [](slot_header& header, int value) { header.rate = code_rate(value); });
        add(12, [](slot_header& header, int value) { header.length = value; });
        add(4, [](slot_header& header, int value) { header.id = value; });
    }

    word base = word_of({}), rows[free_bits];
};

} // namespace

std::optional<slot_header> rescue_header(const float* ratios, const slot_header& latest)
{
    float sureness[coded_bits], perfect = 0;
    word decided;
    for (int i = 0; i < coded_bits; ++i) {
        sureness[i] = std::isnan(ratios[i]) ? 0 : std::abs(ratios[i]);
        decided[i] = ratios[i] < 0;
        perfect += bit_evidence(sureness[i]);
    }
    std::optional<word> best;
    float best_margin = 0;
    const auto consider = [&](const word& bits, float threshold) {
        float margin = perfect - threshold;
        for (int i = 0; i < coded_bits && margin > best_margin; ++i)
            margin -= bits[i] != decided[i] ? std::min(sureness[i], surest_ratio) : 0;
        if (margin > best_margin) {
            best_margin = margin;
            best = bits;
        }
    };

    slot_header next = latest;
    next.first = true;
    for (int i = 0; latest.length > 0 && i < expected_ids; ++i) {
        next.id = (next.id + 1) % slot_header::ids;
        consider(word_of(next), needed_if_expected + float(i));
    }

    // Gauss-Jordan elimination, from the surest bit on.
    static const generator code;
    generator solved = code;
    int order[coded_bits], found = 0;
    std::iota(order, std::end(order), 0);
    std::sort(order, std::end(order),
              [&](int a, int b) { return sureness[a] > sureness[b]; });
    for (int bit : order) {
        word* const pivot = std::find_if(solved.rows + found, std::end(solved.rows),
                                         [=](const word& row) { return row[bit]; });
        if (pivot == std::end(solved.rows))
            continue;
        const word row = *pivot;
        *pivot = solved.rows[found];
        for (word& other : solved.rows)
            if (other[bit])
                other ^= row;
        solved.rows[found++] = row;
        if (solved.base[bit] != decided[bit])
            solved.base ^= row;
    }
    consider(solved.base, needed);
    for (const word& row : solved.rows)
        consider(solved.base ^ row, needed);
    return best ? header_of(*best) : std::nullopt;
}

} // namespace gr::pofdma::dsp
