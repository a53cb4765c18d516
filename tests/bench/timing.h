// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <ctime>

namespace bench {

inline double cpu_seconds()
{
    timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/// Items per CPU-second of `work`, which handles `items` in each call. Takes the best of
/// several rounds, since other programs can only slow one down.
template <class Work>
double rate(double items, Work&& work, int rounds = 7, double round_seconds = 0.05)
{
    double best = 0;
    for (int round = 0; round < rounds; ++round) {
        const double start = cpu_seconds();
        double elapsed = 0, done = 0;
        // Reading this clock is a system call, so read it ever less often.
        for (int calls = 1; elapsed < round_seconds; calls *= 2) {
            for (int call = 0; call < calls; ++call)
                work();
            done += calls * items;
            elapsed = cpu_seconds() - start;
        }
        best = std::max(best, done / elapsed);
    }
    return best;
}

} // namespace bench
