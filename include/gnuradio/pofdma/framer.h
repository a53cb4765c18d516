// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/packet_sender.h>

namespace gr::pofdma {

/// One user's packets to slots of symbols for the mapper, with preamble, pilots and
/// header. A user of width W makes W M symbols for each block.
class POFDMA_API framer : virtual public packet_sender
{
public:
    using sptr = std::shared_ptr<framer>;
    static sptr
    make(const link& settings, int64_t user, const std::string& modulation = "auto",
         const std::string& code_rate = "1/2", const std::string& idle = "silence",
         int64_t queue_limit = default_queue_limit, const std::string& fec = "auto");
};

} // namespace gr::pofdma
