// SPDX-License-Identifier: GPL-3.0-or-later
#include "team.h"

#include "check.h"

#include <algorithm>
#include <chrono>
#include <sched.h>
#include <utility>

namespace gr::pofdma::dsp {
namespace {

int usable_cores()
{
#ifdef __linux__
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
#endif
    return int(std::thread::hardware_concurrency());
}

} // namespace

team::team(int64_t size)
    : d_size(size == 0 ? std::clamp(usable_cores(), 1, max_size)
                       : checked_int("threads", size, 0, max_size))
{
}

team::~team()
{
    {
        const std::lock_guard held(d_mutex);
        d_closing = true;
    }
    d_posted.notify_all();
    for (std::thread& helper : d_helpers)
        helper.join();
}

team& team::alone()
{
    static team one;
    return one;
}

// The caller takes jobs from the front and the others from the back, so that a job's data
// tend to stay in one cache from call to call.
bool team::take_job(std::unique_lock<std::mutex>& held, int member)
{
    if (d_first == d_end)
        return false;
    const int index = member == 0 ? d_first++ : --d_end;
    ++d_running;
    held.unlock();
    std::exception_ptr error;
    try {
        (*d_work)(index, member);
    } catch (...) {
        error = std::current_exception();
    }
    held.lock();
    d_error = d_error ? d_error : error;
    --d_running;
    return true;
}

void team::help(int member)
{
    std::unique_lock held(d_mutex);
    while (!d_closing)
        if (!take_job(held, member)) {
            d_finished.notify_one();
            d_posted.wait(held);
        }
}

void team::run(int count, const job& work, double& seconds)
{
    if (d_size == 1 || count < 2) {
        for (int index = 0; index < count; ++index)
            work(index, 0);
        return;
    }
    const int helpers =
        int(std::min<double>(count * seconds / least_share, std::min(d_size, count))) - 1;
    while (int(d_helpers.size()) < helpers)
        d_helpers.emplace_back(&team::help, this, int(d_helpers.size()) + 1);

    const auto start = std::chrono::steady_clock::now();
    std::unique_lock held(d_mutex);
    d_work = &work;
    d_first = 0;
    d_end = count;
    for (int i = 0; i < helpers; ++i)
        d_posted.notify_one();
    while (take_job(held, 0)) {
    }
    seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() /
        d_first;
    d_finished.wait(held, [this] { return d_running == 0; });
    if (d_error)
        std::rethrow_exception(std::exchange(d_error, nullptr));
}

} // namespace gr::pofdma::dsp
