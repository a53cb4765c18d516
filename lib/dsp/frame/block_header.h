// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "coding.h"

#include <array>
#include <optional>

namespace gr::pofdma::dsp {

/// The header of a slot in frame version 2, as docs/frame.md specifies it. It describes
/// the transport block of which the slot holds a part.
struct block_header {
    static constexpr int ids = 32, redundancy_versions = 4, max_size = 65024;
    /// After the first part, the numbers go round from 1 to this.
    static constexpr int last_part = 3;
    using bytes = std::array<uint8_t, 6>;

    int user = 0;
    dsp::coding coding{fec::ldpc};
    /// The block's bytes; 0 in an idle slot. Only some sizes can be sent, see below.
    int size = 0;
    /// Counts the user's blocks. A block keeps it when it is sent again.
    int id = 0;
    /// The redundancy version: where in the codeword this transmission begins.
    int rv = 0;
    /// 0 in the first slot of a transmission.
    int part = 0;
    /// The user as the scrambler and the CRC know it. It is not sent, and of `user` only
    /// the number within its port is.
    int address = user;

    /// Sizes have seven significant bits. Both take up to max_size.
    static int size_at_least(int size);
    static int size_at_most(int size);
    /// With the CRC, on a link of that many users.
    static int bits(int n_users);
    static int coded_bits(int n_users);

    bytes pack(int n_users) const;
    /// Nothing if the CRC fails. The fields may have any value; see is_known().
    static std::optional<block_header> unpack(const bytes& packed, int n_users);
    /// Whether every field has a meaning on that link.
    bool is_known(const waveform& wf) const;

    /// Writes `count` bits: the codeword, interleaved, repeated, and scrambled for the
    /// address that `comb`, an allocation's first, has in its port.
    void spread(int n_users, int comb, uint8_t* out, int count) const;
    /// Undoes that, for `count` ratios, which it changes. Writes coded_bits() sums.
    static void gather(int n_users, int comb, float* ratios, int count, float* sums);

    /// A transmission ends with the slot that brings its coded bits to this many.
    int needed_bits() const;
    /// Whether both are of one transmission, this one being no first part.
    bool continues(const block_header& earlier) const;
};

} // namespace gr::pofdma::dsp
