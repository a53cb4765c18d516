// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

namespace gr::pofdma::dsp {

/// How many processors the calling thread may run on.
int usable_cores();

/// A second thread that does numbered jobs, in order. One thread at a time may use it.
class worker
{
public:
    /// job(n) does job number n, from 0.
    explicit worker(std::function<void(uint64_t)> job);
    /// Finishes the jobs first.
    ~worker();

    /// The number of the next job.
    uint64_t next() const { return d_submitted; }
    void submit();
    /// Waits until at most that many jobs are unfinished. Throws what a job has thrown.
    void wait(uint64_t unfinished = 0);

private:
    void run();

    std::function<void(uint64_t)> d_job;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    uint64_t d_submitted = 0, d_finished = 0;
    bool d_closing = false;
    std::exception_ptr d_error;
    std::thread d_thread;
};

} // namespace gr::pofdma::dsp
