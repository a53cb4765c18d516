// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

#include <pofdma/link.h>

#include <atomic>
#include <optional>

// Finds out why samples give no packet, by decoding an excerpt with other settings.
namespace gr::pofdma::dsp {

struct diagnosis {
    /// Valid headers with the link as given, summed over the users.
    uint64_t slots_heard = 0;
    /// At most one of these is set: far more is heard with I and Q swapped, or with
    /// these settings.
    bool mirrored = false;
    std::optional<link> better;
};

/// How long an excerpt should be: several slots, of other likely links too.
int excerpt_len(const link& settings);

/// The link with another cell ID or more layers, if that hears users whom this one
/// cannot. Another cell must be heard far more than the link's own.
std::optional<link> better_sharing(const link& settings,
                                   const std::vector<cfloat>& samples);

/// Tries better_sharing(), the default link, and the usual values of each setting. Unless
/// it is `thorough`, only those of the scheme, the number of users and the slot. It gives
/// up once `cancelled` is set.
diagnosis diagnose(const link& settings, std::vector<cfloat> samples, bool thorough,
                   const std::atomic<bool>& cancelled = false);

} // namespace gr::pofdma::dsp
