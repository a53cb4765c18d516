// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "data_aided_estimator.h"
#include "dsp/frame/payload_map.h"
#include "list_detector.h"
#include "soft_equalizer.h"

namespace gr::pofdma::dsp {

/// One slot's share of a codeword.
struct codeword_part : transmission {
    const payload_map* map = nullptr;
    dsp::coding coding;
    /// Where its bits begin among those that were sent.
    int first_bit = 0;
    /// Of its data symbols: what the code was last given, and what that gave back.
    buffer<float> ratios, priors;
};

/// What the loop asks of a frame version, for one codeword.
class soft_code
{
public:
    /// Max-log decoders overrate what they find, so it is scaled by this.
    static constexpr float trust = 0.85f;

    /// With a capacity under this, its slots cannot carry it.
    virtual double needed_bits() const = 0;
    /// Takes these in place of the part's `ratios`.
    virtual void replace(const codeword_part& part, const buffer<float>& ratios) = 0;
    /// Returns whether the CRC holds.
    virtual bool decode() = 0;
    /// After that, writes the part's `priors`: what all else says of its bits.
    virtual void advise(codeword_part& part) = 0;
    /// Once the CRC holds: overwrites those of a slot's n bits that the codeword fixes,
    /// and returns whether that is nearly all.
    virtual bool write_sent(int first_bit, uint8_t* bits, int n) = 0;

protected:
    ~soft_code() = default;
};

/// Turbo equalisation: estimate, equalise, demap and decode, each time with what the
/// decoder has learnt as the prior. It holds the slots of each user's open codeword.
class turbo_loop
{
public:
    /// It gives up after this many rounds, or after `patience` in a row that do not bring
    /// the symbols' variance under that share of its lowest. Going on gains 0.1 dB.
    static constexpr int max_rounds = 10, patience = 2;
    static constexpr float progress = 0.97f;
    /// Once about this many symbols of a codeword are kept, no further slot is.
    static constexpr int most_symbols = 1 << 17;

    explicit turbo_loop(const slot_layout& layout);

    /// Forgets the user's parts.
    void begin(int user) { d_users[user].count = d_users[user].other_bits = 0; }
    /// Counts a slot of that many bits which does not go round.
    void pass(int user, int bits) { d_users[user].other_bits += bits; }
    /// Adds a part whose data gave these ratios. It only passes it without the tones,
    /// or past the limit.
    void keep(int user, const equalized_slot& slot, allocation combs, const coding& used,
              int first_bit, const soft_symbols& data);
    /// Goes round until the CRC holds, which it returns, or the symbols get no surer. It
    /// does not begin if the tones lack the capacity.
    bool operator()(int user, soft_code& code);

private:
    struct kept_parts {
        /// Those past `count` keep their memory.
        std::vector<codeword_part> parts;
        int count = 0, other_bits = 0;
    };

    void pick(const transmission& t, const std::vector<int>& places);
    void demap_by_list(const codeword_part& part);
    float feed_back(codeword_part& part);

    slot_layout d_layout;
    payload_maps d_maps;
    soft_equalizer d_equalizer;
    data_aided_estimator d_estimator;
    list_detector d_list;
    std::vector<kept_parts> d_users;
    soft_symbols d_picked;
    buffer<cfloat> d_means, d_mean;
    buffer<float> d_variances, d_variance, d_zeros, d_listed;
};

} // namespace gr::pofdma::dsp
