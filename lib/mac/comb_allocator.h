// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/allocation.h"

#include <pofdma/link.h>

#include <optional>

namespace gr::pofdma::dsp {

/// Turns widths into combs, and moves the users there so that no two ever send on one.
///
/// It is a buddy allocator on the binary tree of combs. A user holds both its old and its
/// new combs from a grant until it is heard on the new ones, and only combs that nobody
/// holds are granted. So a grant may be lost, late or repeated. Times are in any unit.
/// With layers, each has combs of its own, and nobody is to be given a width.
class comb_allocator
{
public:
    explicit comb_allocator(const link& settings);

    const link& settings() const { return d_link; }
    /// Where a user begins: on its own comb, with the width that the link gives it.
    allocation home(int user) const;
    /// The user is joining. Others are moved off its home, and it stays there until
    /// set_width() is called.
    void reserve(int user);
    /// Whether it can start to send.
    bool is_clear(int user) const { return is_free(home(user), user); }
    /// The user is gone, but its sender may be on the air until then.
    void release(int user, uint64_t sender, int64_t until);
    /// All that this sender has released will be quiet by then.
    void hasten(uint64_t sender, int64_t until);

    /// A wish, which is halved if users that cannot move leave no place for it.
    void set_width(int user, int width);
    /// The combs that those who stay at home leave, the listed ones not counting as such,
    /// and the largest width that fits among them.
    std::pair<int, int> room_for(const std::vector<int>& users) const;

    /// The user was heard on these combs.
    void heard(int user, allocation combs);
    int heard_width(int user) const { return d_users[user].heard.width; }
    /// Makes the grants that have become safe.
    void step(int64_t now);
    /// Where the user is to send.
    allocation granted(int user) const { return d_users[user].granted; }

private:
    struct tenant {
        bool present = false;
        /// 0 while it stays at home.
        int width = 0;
        allocation heard, granted, goal;
    };
    struct leftover {
        int user;
        uint64_t sender;
        allocation combs;
        int64_t until;
    };
    using comb_set = std::vector<bool>;

    void add(comb_set& set, allocation combs) const;
    int count(const comb_set& set, allocation combs) const;
    std::vector<allocation> nodes(int width) const;
    comb_set held_by_others(int user) const;
    bool is_free(allocation combs, int user) const;
    allocation place(int user, const comb_set& planned) const;
    void plan();
    allocation next_move(int user) const;

    link d_link;
    std::vector<tenant> d_users;
    std::vector<leftover> d_leftovers;
    bool d_planned = true;
};

} // namespace gr::pofdma::dsp
