// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/ldpc_soft_buffer.h"
#include "dsp/frame/block_header.h"
#include "dsp/frame/scrambler.h"
#include "dsp/rx/loop/codeword.h"

#include <list>

namespace gr::pofdma::dsp {

/// One transmission of a transport block, in frame version 2. A slot that is missed
/// leaves a gap, which the code may bridge.
class received_block final : public codeword
{
public:
    /// Opens it, with any of its parts. It adds to what an `earlier` one has received.
    void begin(const block_header& first, received_block* earlier);
    /// Adds a slot's n ratios, which it changes. Without `part` it is taken as the next.
    /// Returns where among the transmission's coded bits they begin.
    int add(std::optional<int> part, float* ratios, int n);
    bool is_complete() const { return d_bits >= header.needed_bits(); }
    /// Decodes it as far as can be without the loop, complete or not.
    void close();

    double needed_bits() const override;
    void replace(const transmission& part, const buffer<float>& ratios) override;
    bool decode() override;
    void advise(transmission& part) override;
    bool write_sent(int first_bit, uint8_t* bits, int n) override;

    /// That of its latest slot.
    block_header header;
    /// The best guess of the latest try.
    std::vector<uint8_t> bytes;
    int slots = 0;
    /// Whether it had begun before the input did.
    bool entered_late = false;

private:
    void add_at(int first_bit, float* ratios, int n);

    ldpc_soft_buffer d_soft;
    std::vector<int16_t> d_extrinsic;
    int d_bits = 0, d_next_part = 0;
};

/// An idle slot's data, which are a piece of the scrambler's sequence. Others on the same
/// tones are rid of them once that piece is found.
class received_padding final : public codeword
{
public:
    double needed_bits() const override { return 0; }
    void replace(const transmission&, const buffer<float>&) override {}
    bool decode() override;
    void advise(transmission&) override {}
    bool write_sent(int first_bit, uint8_t* bits, int n) override;

private:
    std::optional<scrambler> d_found;
};

/// Holds every user's transport block, and those that have failed. A block that comes
/// again with another redundancy version than 0 is added to what was received of it
/// (incremental redundancy).
class block_decoder
{
public:
    /// A user's failed block is kept until its id comes again. All users' together
    /// have at most this many bytes, and the oldest go first. The soft values of a byte
    /// take 16 bytes over the code rate.
    static constexpr int most_kept_bytes = 1 << 20;

    explicit block_decoder(int users) : d_users(users) {}
    block_decoder(const block_decoder&) = delete;

    /// The user's latest block, until it is kept. Else null.
    received_block* latest(int user) const { return d_users[user].block.get(); }
    /// The same, if slots of it are to come.
    received_block* open(int user) const
    {
        return latest(user) && latest(user)->state == codeword::open ? latest(user)
                                                                     : nullptr;
    }
    received_block& begin(const block_header& header);
    /// Keeps the user's latest for a retransmission to add to. It also stays in the loop
    /// while a user that shares its tones may yet be decoded.
    void keep_failed(int user);
    /// Hands over those of them that the loop has since decoded, and forgets them.
    void take_recovered(const std::function<void(const received_block&)>& take);
    void end_slot();
    /// Drops all blocks, so that none is added to another stream's.
    void finish();

private:
    using block_ptr = std::unique_ptr<received_block>;
    struct user_state {
        block_ptr block;
        /// How many of `d_kept` are this user's.
        int kept = 0;
    };
    struct waiting_block {
        received_block* block;
        int slots;
    };

    void forget(std::list<block_ptr>::iterator kept);

    std::vector<user_state> d_users;
    std::list<block_ptr> d_kept;
    int d_kept_bytes = 0;
    std::vector<waiting_block> d_waiting;
    /// The loop may point to these until the slot ends.
    std::vector<block_ptr> d_forgotten;
};

} // namespace gr::pofdma::dsp
