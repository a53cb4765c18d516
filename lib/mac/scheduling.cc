// SPDX-License-Identifier: GPL-3.0-or-later
#include "scheduling.h"

#include <numeric>
#include <stdexcept>
#include <string>

namespace gr::pofdma::dsp {
namespace {

/// Combs lie idle for a round trip when they change hands, so their holder is favoured.
constexpr double holders_bonus = 1.25;
/// A user at the limit of its power gains little from more combs.
constexpr double least_gain = 1.1;

/// Of doubling that width; 0 if that is of no use.
double worth(const user_demand& user, int width)
{
    const auto now = user.rates.find(width), then = user.rates.find(2 * width);
    if (now == user.rates.end() || then == user.rates.end() ||
        now->second >= user.need_bps || then->second <= least_gain * now->second)
        return 0;
    return (then->second - now->second) / width / (user.goodput_bps + now->second + 1) *
           (user.width > width ? holders_bonus : 1);
}

} // namespace

std::vector<int> proportional_fair(const std::vector<user_demand>& users, int combs)
{
    std::vector<int> widths(users.size(), 1);
    for (int spare = combs - int(users.size());;) {
        int* best = nullptr;
        double most = 0;
        for (size_t i = 0; i < users.size(); ++i)
            if (const double gain = worth(users[i], widths[i]);
                widths[i] <= spare && gain > most) {
                most = gain;
                best = &widths[i];
            }
        if (!best)
            return widths;
        spare -= *best;
        *best *= 2;
    }
}

std::vector<int> checked_widths(const scheduler& share,
                                const std::vector<user_demand>& users, int combs)
{
    using std::to_string;
    const auto refuse = [](const std::string& fault) {
        throw std::invalid_argument("the scheduler gave " + fault);
    };
    const std::vector<int> widths = share(users, combs);
    if (widths.size() != users.size())
        refuse(to_string(widths.size()) + " widths; it must give one for each of the " +
               to_string(users.size()) + " users");
    for (size_t i = 0; i < users.size(); ++i) {
        if (users[i].rates.count(widths[i]))
            continue;
        std::string allowed;
        for (const auto& entry : users[i].rates)
            allowed += (allowed.empty() ? "" : ", ") + to_string(entry.first);
        refuse("user " + to_string(users[i].user) + " the width " + to_string(widths[i]) +
               "; it must be one of its rates: " + allowed);
    }
    if (const int total = std::reduce(widths.begin(), widths.end()); total > combs)
        refuse(to_string(total) + " combs in all; there are " + to_string(combs));
    return widths;
}

} // namespace gr::pofdma::dsp
