// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/saturating.h"
#include "ldpc_graph.h"

namespace gr::pofdma::dsp {

/// Lanes parity checks at once, on log-likelihood ratios of one byte. A ratio's strength
/// is its absolute value.
///
/// Min-sum answers each bit with the weakest of the other bits. This combines the three
/// weakest, which are nearly all that belief propagation's answer depends on.
template <int Lanes>
class ldpc_check_node
{
public:
    using ratios = simd::chars<Lanes>;
    using strengths = simd::vec<uint8_t, Lanes>;

    [[gnu::always_inline]] static strengths strength_of(ratios a)
    {
        simd::make_absolute(a);
        return strengths(a);
    }

    /// Replaces the checks' last messages with new ones, in `messages` and in the beliefs
    /// from i on. `own` is null, or the ratios of parity bits that no other check has.
    template <bool First>
    [[gnu::always_inline]] static void update(int8_t* const* beliefs, int degree,
                                              const int8_t* own, int i, int8_t* messages)
    {
        ratios inputs[ldpc_graph::max_degree], signs{};
        strengths weakest = strengths{} + max_message, second = weakest, third = weakest;
        if (own) {
            signs = simd::load<ratios>(own + i);
            weakest = min(weakest, strength_of(signs));
        }
        for (int k = 0; k < degree; ++k) {
            ratios input = simd::load<ratios>(beliefs[k] + i);
            if (!First)
                simd::subtract(input, simd::load<ratios>(messages + k * Lanes));
            inputs[k] = input;
            signs ^= input;
            const strengths strength = strength_of(input);
            third = min(third, max(second, strength));
            second = min(second, max(weakest, strength));
            weakest = min(weakest, strength);
        }
        const strengths to_weakest = box_plus(second, third);
        const strengths to_second = box_plus(weakest, third);
        const strengths to_others = box_plus(to_second, second);
        for (int k = 0; k < degree; ++k) {
            const ratios input = inputs[k], negative = (input ^ signs) < 0;
            const strengths strength = strength_of(input);
            const strengths answer = strength == weakest  ? to_weakest
                                     : strength == second ? to_second
                                                          : to_others;
            ratios belief = input;
            simd::add(belief, (ratios(answer) ^ negative) - negative);
            simd::store(beliefs[k] + i, belief);
            // Only what a full belief took in may be taken out again.
            simd::store(messages + k * Lanes, belief - input);
        }
    }

    /// What the checks say of their own parity bits, given their last messages.
    [[gnu::always_inline]] static ratios answer(int8_t* const* beliefs, int degree, int i,
                                                const int8_t* messages)
    {
        ratios signs{};
        strengths sum = strengths{} + max_message;
        for (int k = 0; k < degree; ++k) {
            ratios input = simd::load<ratios>(beliefs[k] + i);
            simd::subtract(input, simd::load<ratios>(messages + k * Lanes));
            signs ^= input;
            sum = box_plus(min(sum, strength_of(input)), max(sum, strength_of(input)));
        }
        const ratios negative = signs < 0;
        return (ratios(sum) ^ negative) - negative;
    }

private:
    /// Two wrong messages cannot turn a full belief.
    static constexpr uint8_t max_message = 52;

    [[gnu::always_inline]] static strengths min(strengths a, strengths b)
    {
        return a < b ? a : b;
    }
    [[gnu::always_inline]] static strengths max(strengths a, strengths b)
    {
        return a > b ? a : b;
    }

    /// The strength of the sum of two bits of strengths a <= b: a - g(b - a) + g(b + a),
    /// with g(x) = ln(1 + exp(-x)). Here g falls with slope 1/4 and ends at 22 steps, the
    /// value with the least loss at rates from 1/5 to 5/6.
    [[gnu::always_inline]] static strengths box_plus(strengths a, strengths b)
    {
        const strengths end = strengths{} + 22;
        return a - (min(end - min(end, b - a), a + a) >> 2);
    }
};

} // namespace gr::pofdma::dsp
