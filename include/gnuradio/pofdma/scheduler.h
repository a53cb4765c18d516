// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <functional>
#include <map>
#include <vector>

namespace gr::pofdma {

/// What a base station knows of one user when it shares out the combs. All of it is
/// measured there, or reported by the user.
struct user_demand {
    int user = 0;
    /// The combs that it has now.
    int width = 1;
    /// Waiting to be sent.
    double backlog_bytes = 0;
    /// The rate that would keep up with its traffic and soon clear that backlog.
    double need_bps = 0;
    /// What it has delivered, averaged over some seconds.
    double goodput_bps = 0;
    /// The widths that it can be given, 1 among them, and the bit/s expected of each.
    std::map<int, double> rates;
};

/// Returns a width for each user: one of its `rates`, and `combs` or fewer in all.
using scheduler =
    std::function<std::vector<int>(const std::vector<user_demand>& users, int combs)>;

} // namespace gr::pofdma
