// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/diagnosis.h"
#include "dsp/rx/link_receiver.h"

#include <gnuradio/logger.h>

#include <future>
#include <set>

namespace gr::pofdma {

/// Says why a receiver has decoded no packet yet. After the first packet it does nothing.
///
/// It gathers excerpts of the input, and has dsp::diagnose() examine them in a thread of
/// its own, so that the stream never waits. It looks again when the input grows louder,
/// and otherwise ever more rarely. Each cause is logged once.
class silence_watch
{
public:
    silence_watch(const link& settings, const std::string& grid,
                  const dsp::link_receiver& receiver, gr::logger_ptr log);
    ~silence_watch() { pause(); }

    /// Takes the samples that the receiver has just had. After the `last` ones, it waits
    /// for the result.
    void observe(const dsp::cfloat* samples, int count, bool last);
    /// Ends a search that is under way. The next excerpt starts it again.
    void pause();
    /// The receiver has stages of the user's own, which the search does without.
    void note_stages() { d_own_stages = true; }
    /// Empty if all is well, or nothing is known yet.
    std::string cause();

private:
    struct excerpt {
        std::vector<dsp::cfloat> samples;
        /// The mean size of the finite samples.
        double level = 0;
    };

    void close_excerpt();
    void weigh(excerpt& latest);
    void advance(bool wait);
    void conclude(const dsp::diagnosis& found);
    void say(const std::string& cause, bool is_fault = true);

    const link d_link;
    const bool d_fixed_grid;
    const dsp::link_receiver& d_receiver;
    const gr::logger_ptr d_log;

    std::vector<dsp::cfloat> d_gathered;
    /// The loudest excerpt that waits for its search.
    excerpt d_next;
    std::future<dsp::diagnosis> d_search;
    std::atomic<bool> d_cancelled = false;
    double d_searched_level = 0;
    uint64_t d_excerpts = 0, d_next_routine_search = 1, d_slots_heard = 0;
    bool d_decoding = false, d_explained = false, d_own_stages = false;
    std::string d_cause;
    std::set<std::string> d_logged;
};

} // namespace gr::pofdma
