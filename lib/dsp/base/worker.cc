// SPDX-License-Identifier: GPL-3.0-or-later
#include "worker.h"

#include <sched.h>
#include <utility>

namespace gr::pofdma::dsp {

int usable_cores()
{
#ifdef __linux__
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
#endif
    return int(std::thread::hardware_concurrency());
}

worker::worker(std::function<void(uint64_t)> job)
    : d_job(std::move(job)), d_thread([this] { run(); })
{
}

worker::~worker()
{
    {
        const std::lock_guard held(d_mutex);
        d_closing = true;
    }
    d_changed.notify_all();
    d_thread.join();
}

void worker::submit()
{
    {
        const std::lock_guard held(d_mutex);
        ++d_submitted;
    }
    d_changed.notify_all();
}

void worker::wait(uint64_t unfinished)
{
    std::unique_lock held(d_mutex);
    d_changed.wait(held, [&] { return d_submitted - d_finished <= unfinished; });
    if (d_error)
        std::rethrow_exception(std::exchange(d_error, nullptr));
}

void worker::run()
{
    for (uint64_t number = 0;; ++number) {
        {
            std::unique_lock held(d_mutex);
            d_changed.wait(held, [&] { return number < d_submitted || d_closing; });
            if (number == d_submitted)
                return;
        }
        std::exception_ptr error;
        try {
            d_job(number);
        } catch (...) {
            error = std::current_exception();
        }
        {
            const std::lock_guard held(d_mutex);
            d_error = d_error ? d_error : error;
            ++d_finished;
        }
        d_changed.notify_all();
    }
}

} // namespace gr::pofdma::dsp
