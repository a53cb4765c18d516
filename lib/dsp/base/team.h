// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::pofdma::dsp {

/// Threads that share independent jobs. The caller is member 0, and the others are
/// started when there first is enough work. One thread at a time may call it.
class team
{
public:
    static constexpr int max_size = 64;
    /// A member is woken for this much work, in seconds: 20 times what waking costs.
    static constexpr double least_share = 200e-6;

    using job = std::function<void(int index, int member)>;

    /// A size of 0 is one member for each processor that the caller may run on.
    explicit team(int64_t size = 1);
    ~team();
    /// Has one member, so any number of threads may call it at once.
    static team& alone();

    int size() const { return d_size; }
    /// Does the jobs 0 to count - 1, and throws what any of them has. `seconds` is how
    /// long one is expected to take, and is renewed from those that the caller has done.
    void run(int count, const job& work, double& seconds);

private:
    void help(int member);
    bool take_job(std::unique_lock<std::mutex>& held, int member);

    int d_size;
    std::mutex d_mutex;
    std::condition_variable d_posted, d_finished;
    const job* d_work = nullptr;
    /// The jobs from `d_first` to before `d_end` have not been taken.
    int d_first = 0, d_end = 0, d_running = 0;
    bool d_closing = false;
    std::exception_ptr d_error;
    std::vector<std::thread> d_helpers;
};

/// One kind of job for a team, in which each member has tools of its own. A job's result
/// must not depend on what those were used for before.
template <class Tools>
class shared_work
{
public:
    /// Tools are made from copies of the arguments, when a member first needs them.
    template <class... Arguments>
    explicit shared_work(team& members, Arguments... arguments)
        : d_team(members),
          d_make([=] { return std::make_unique<Tools>(arguments...); }),
          d_tools(members.size())
    {
    }

    /// Member 0 is the caller.
    Tools& tools(int member = 0)
    {
        return *(d_tools[member] ? d_tools[member] : d_tools[member] = d_make());
    }

    /// Calls job(index, tools) for each index under `count`, in any order.
    template <class Job>
    void each(int count, Job job)
    {
        each(count, job, d_seconds);
    }
    /// For a second kind of job with the same tools; see team::run.
    template <class Job>
    void each(int count, Job job, double& seconds)
    {
        d_team.run(
            count, [&](int index, int member) { job(index, tools(member)); }, seconds);
    }

private:
    team& d_team;
    std::function<std::unique_ptr<Tools>()> d_make;
    std::vector<std::unique_ptr<Tools>> d_tools;
    double d_seconds = 0;
};

} // namespace gr::pofdma::dsp
