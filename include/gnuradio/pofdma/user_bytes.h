// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pofdma/api.h>

namespace gr::pofdma {

/// A receiver's PDUs in, on "pdus"; one user's payload out, as a stream of bytes.
///
/// The tag "lost" marks a gap, with its number of packets. The tag "last" marks the last
/// byte of a file. The stream ends when the receiver's does.
class POFDMA_API user_bytes : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<user_bytes>;
    /// The most that it holds for a slow reader, or puts into one gap.
    static constexpr int max_held_bytes = 1 << 26;

    /// With `on_loss` "zeros", zeros stand in for lost packets as long as all packets
    /// have one length, so that later bytes keep their place. "skip" leaves them out.
    static sptr make(int64_t user = 0, const std::string& on_loss = "zeros");

    virtual uint64_t packets() = 0;
    /// Those missing before the latest one that arrived.
    virtual uint64_t lost() = 0;
    /// Whether all that was sent has left this block, up to a packet marked as the last.
    virtual bool complete() = 0;
};

} // namespace gr::pofdma
