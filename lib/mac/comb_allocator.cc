// SPDX-License-Identifier: GPL-3.0-or-later
#include "comb_allocator.h"

#include <climits>
#include <tuple>
#include <utility>

namespace gr::pofdma::dsp {
namespace {

int place_of(const waveform& wf, allocation combs, int j)
{
    return combs.comb(wf, j) + wf.n_users() * combs.port;
}

} // namespace

comb_allocator::comb_allocator(const link& settings)
    : d_link(settings), d_users(settings.n_users())
{
}

allocation comb_allocator::home(int user) const
{
    const int combs = d_link.wf().n_users();
    allocation own = allocation::of_user(d_link.wf(), user % combs, d_link.width(user));
    own.port = user / combs;
    return own;
}

void comb_allocator::add(comb_set& set, allocation combs) const
{
    for (int j = 0; j < combs.width; ++j)
        set[place_of(d_link.wf(), combs, j)] = true;
}

int comb_allocator::count(const comb_set& set, allocation combs) const
{
    int common = 0;
    for (int j = 0; j < combs.width; ++j)
        common += set[place_of(d_link.wf(), combs, j)];
    return common;
}

std::vector<allocation> comb_allocator::nodes(int width) const
{
    std::vector<allocation> level;
    for (int i = 0; i < d_link.wf().n_users() / width; ++i)
        level.push_back({d_link.wf().periodic() ? i : i * width, width});
    return level;
}

comb_allocator::comb_set comb_allocator::held_by_others(int user) const
{
    comb_set held(d_users.size());
    for (const tenant& other : d_users)
        if (other.present && &other != &d_users[user]) {
            add(held, other.heard);
            add(held, other.granted);
        }
    for (const leftover& left : d_leftovers)
        if (left.user != user)
            add(held, left.combs);
    return held;
}

bool comb_allocator::is_free(allocation combs, int user) const
{
    return count(held_by_others(user), combs) == 0;
}

void comb_allocator::reserve(int user)
{
    d_users[user] = {true, 0, home(user), home(user), home(user)};
    d_planned = false;
}

void comb_allocator::release(int user, uint64_t sender, int64_t until)
{
    tenant& gone = d_users[user];
    if (!std::exchange(gone.present, false))
        return;
    d_planned = false;
    // One entry for each place, however often a user comes and goes.
    for (const allocation combs : {gone.heard, gone.granted}) {
        const auto same = std::find_if(
            d_leftovers.begin(), d_leftovers.end(), [&](const leftover& left) {
                return left.user == user && left.combs == combs;
            });
        if (same == d_leftovers.end())
            d_leftovers.push_back({user, sender, combs, until});
        else
            *same = {user, sender, combs, std::max(until, same->until)};
    }
}

void comb_allocator::hasten(uint64_t sender, int64_t until)
{
    for (leftover& left : d_leftovers)
        if (left.sender == sender)
            left.until = std::min(left.until, until);
}

void comb_allocator::set_width(int user, int width)
{
    d_planned &= std::exchange(d_users[user].width, width) == width;
}

std::pair<int, int> comb_allocator::room_for(const std::vector<int>& users) const
{
    comb_set taken(d_users.size());
    for (int user = 0; user < int(d_users.size()); ++user)
        if (d_users[user].present && d_users[user].width == 0 &&
            std::find(users.begin(), users.end(), user) == users.end())
            add(taken, home(user));
    const int combs = int(std::count(taken.begin(), taken.end(), false));
    int widest = max_width(d_link.wf());
    const auto fits = [&](allocation node) {
        return node.width + int(users.size()) - 1 <= combs && count(taken, node) == 0;
    };
    for (; widest > 1; widest /= 2)
        if (const auto level = nodes(widest);
            std::any_of(level.begin(), level.end(), fits))
            break;
    return {combs, widest};
}

void comb_allocator::heard(int user, allocation combs)
{
    if (combs == d_users[user].granted)
        d_users[user].heard = combs;
}

// The place that makes the fewest others move, and then the user itself the least.
allocation comb_allocator::place(int user, const comb_set& planned) const
{
    const tenant& t = d_users[user];
    const comb_set others = held_by_others(user);
    comb_set own(d_users.size());
    add(own, t.granted);
    for (int width = t.width; width >= 1; width /= 2) {
        std::optional<allocation> best;
        std::pair least{INT_MAX, 0};
        for (const allocation node : nodes(width))
            if (const std::pair cost{count(others, node), -count(own, node)};
                cost < least && count(planned, node) == 0) {
                least = cost;
                best = node;
            }
        if (best)
            return *best;
    }
    return t.granted;
}

// The widest choose first, which never leaves a hole too small for the next.
void comb_allocator::plan()
{
    comb_set planned(d_users.size());
    std::vector<int> movable;
    for (int user = 0; user < int(d_users.size()); ++user)
        if (d_users[user].present && d_users[user].width == 0)
            add(planned, home(user));
        else if (d_users[user].present)
            movable.push_back(user);
    int spare = int(std::count(planned.begin(), planned.end(), false) - movable.size());
    while (!movable.empty()) {
        // Among equals, those who can stay go first, so that no two swap places.
        const auto rank = [&](int user) {
            const tenant& t = d_users[user];
            return std::tuple(t.width, count(planned, t.granted) == 0, t.granted.width);
        };
        const auto next =
            std::max_element(movable.begin(), movable.end(),
                             [&](int a, int b) { return rank(a) < rank(b); });
        tenant& t = d_users[*next];
        // A newcomer may have taken a comb since the widths were set.
        if (t.width - 1 > spare) {
            t.width /= 2;
            continue;
        }
        t.goal = place(*next, planned);
        add(planned, t.goal);
        spare -= t.goal.width - 1;
        movable.erase(next);
    }
    d_planned = true;
}

// The widest free part of its goal. If there is none, it makes way by keeping one comb.
allocation comb_allocator::next_move(int user) const
{
    const waveform& wf = d_link.wf();
    const tenant& t = d_users[user];
    const comb_set others = held_by_others(user);
    comb_set goal(d_users.size()), wanted(d_users.size());
    add(goal, t.goal);
    const bool inside = count(goal, t.granted) == t.granted.width;
    for (int width = t.goal.width; width > (inside ? t.granted.width : 0); width /= 2)
        for (const allocation node : nodes(width))
            if (count(goal, node) == width && count(others, node) == 0)
                return node;

    for (const tenant& other : d_users)
        if (other.present && &other != &t)
            add(wanted, other.goal);
    if (count(wanted, t.granted) == 0)
        return t.granted;
    std::optional<allocation> kept;
    for (int j = 0; j < t.granted.width; ++j)
        if (const int comb = t.granted.comb(wf, j);
            !others[comb] && (!kept || !wanted[comb]))
            kept = allocation{comb, 1};
    return kept.value_or(t.granted);
}

void comb_allocator::step(int64_t now)
{
    d_leftovers.erase(
        std::remove_if(d_leftovers.begin(), d_leftovers.end(),
                       [=](const leftover& left) { return left.until <= now; }),
        d_leftovers.end());
    if (!d_planned)
        plan();
    // One move at a time, or hearing the user would not tell which grant it follows.
    for (int user = 0; user < int(d_users.size()); ++user)
        if (tenant& t = d_users[user];
            t.present && t.heard == t.granted && t.granted != t.goal)
            t.granted = next_move(user);
}

} // namespace gr::pofdma::dsp
