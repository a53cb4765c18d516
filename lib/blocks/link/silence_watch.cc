// SPDX-License-Identifier: GPL-3.0-or-later
#include "silence_watch.h"

#include "dsp/base/check.h"
#include "dsp/rx/plain_noise.h"

#include <sstream>

namespace gr::pofdma {
namespace {

/// In amplitude. The level of plain noise varies by 1% from one excerpt to the next.
constexpr double notably_louder = 1.05;
constexpr int routine_backoff = 16;
constexpr size_t level_stride = 61;

bool is_ready(const std::future<dsp::diagnosis>& search)
{
    return search.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
}

user_stats total_of(const std::vector<user_stats>& users)
{
    user_stats total;
    for (const user_stats& user : users) {
        total.packets += user.packets;
        total.lost += user.lost;
        total.slots += user.slots;
    }
    return total;
}

std::string differences(const link& used, const link& heard)
{
    std::ostringstream text;
    const auto compare = [&](const char* name, const auto& ours, const auto& theirs) {
        if (ours != theirs)
            text << (text.tellp() > 0 ? ", and " : "") << name << " " << theirs
                 << " in place of " << ours;
    };
    compare("scheme", used.wf().scheme(), heard.wf().scheme());
    compare("fft_len", used.wf().fft_len(), heard.wf().fft_len());
    compare("n_users", used.wf().n_users(), heard.wf().n_users());
    compare("cp_len", used.wf().cp_len(), heard.wf().cp_len());
    compare("oversample", used.oversample(), heard.oversample());
    compare("rolloff", used.rolloff(), heard.rolloff());
    compare("slot", used.slot(), heard.slot());
    compare("pulse", used.pulse(), heard.pulse());
    compare("access", used.access(), heard.access());
    compare("repeats", used.repeats(), heard.repeats());
    compare("layers", used.layers(), heard.layers());
    compare("cell_id", used.cell_id(), heard.cell_id());
    return text.str();
}

} // namespace

silence_watch::silence_watch(const link& settings, const std::string& grid,
                             const dsp::link_receiver& receiver, gr::logger_ptr log)
    : d_link(settings),
      d_fixed_grid(dsp::find_choice(grid, {"fixed"}) == 0),
      d_receiver(receiver),
      d_log(std::move(log))
{
}

void silence_watch::observe(const dsp::cfloat* samples, int count, bool last)
{
    if (d_decoding)
        return;
    if (total_of(d_receiver.stats()).packets > 0 || d_receiver.status().messages > 0) {
        if (!d_logged.empty())
            d_log->info("packets are being decoded now");
        // Waiting for the search would hold up the stream.
        d_decoding = d_cancelled = true;
        d_cause.clear();
        d_gathered = std::vector<dsp::cfloat>();
        d_next = {};
        return;
    }
    d_gathered.insert(d_gathered.end(), samples, samples + count);
    const bool full = d_gathered.size() >= size_t(dsp::excerpt_len(d_link));
    // A stream's last few samples say nothing about the rest of it.
    if (full ||
        (last && (d_excerpts == 0 || d_gathered.size() >= size_t(d_link.slot_len()))))
        close_excerpt();
    advance(last);
    if (last)
        d_gathered.clear();
}

void silence_watch::close_excerpt()
{
    excerpt latest{std::exchange(d_gathered, {})};
    weigh(latest);
    // Most are not searched, and new memory would cost more than the copying does.
    d_gathered = std::move(latest.samples);
    d_gathered.clear();
}

void silence_watch::weigh(excerpt& latest)
{
    const size_t length = latest.samples.size();
    size_t finite = 0;
    for (size_t i = 0; i < length; i += level_stride)
        if (dsp::is_finite(latest.samples[i])) {
            latest.level += std::sqrt(std::norm(std::complex<double>(latest.samples[i])));
            ++finite;
        }
    latest.level /= double(std::max<size_t>(finite, 1));
    ++d_excerpts;

    const user_stats total = total_of(d_receiver.stats());
    const uint64_t heard = total.slots - std::exchange(d_slots_heard, total.slots);
    if (heard > 1 && total.lost == 0)
        return say("users are heard, but they send no packets", false);
    if (d_explained)
        return;
    if (latest.level == 0) {
        if (length > 0 && finite == 0)
            say("the samples are all NaN or infinite");
        else if (d_cause.empty() && d_searched_level == 0)
            say(length > 0 ? "the samples are all zero" : "no samples came", false);
        return;
    }
    const bool due = latest.level > notably_louder * d_searched_level ||
                     d_excerpts >= d_next_routine_search;
    if (due && latest.level > d_next.level)
        d_next = std::move(latest);
}

void silence_watch::advance(bool wait)
{
    do {
        if (d_search.valid()) {
            if (!wait && !is_ready(d_search))
                return;
            conclude(d_search.get());
        }
        excerpt next = std::exchange(d_next, {});
        if (next.samples.empty() || d_explained)
            return;
        d_searched_level = next.level;
        d_next_routine_search = routine_backoff * d_excerpts;
        // While a stream goes on, the search would take a core from it for nothing.
        d_search = std::async(std::launch::async,
                              [this, wait, samples = std::move(next.samples)]() mutable {
                                  return !wait && dsp::is_plain_noise(samples)
                                             ? dsp::diagnosis()
                                             : dsp::diagnose(d_link, std::move(samples),
                                                             true, d_cancelled);
                              });
    } while (wait);
}

void silence_watch::conclude(const dsp::diagnosis& found)
{
    const user_stats total = total_of(d_receiver.stats());
    d_explained = found.mirrored || found.better;
    if (found.mirrored)
        say("I and Q are swapped, which mirrors the spectrum");
    else if (found.better)
        say("the link settings differ from the sender's: users are heard with " +
            differences(d_link, *found.better));
    else if (d_receiver.status().unsupported > 1)
        say("the sender uses a frame version that this receiver does not know");
    else if (d_own_stages && found.slots_heard > 1 && !d_fixed_grid &&
             (total.slots == 0 || total.lost > 0))
        say("users are heard, but nothing of theirs comes through your stages");
    else if (total.lost > 0)
        say("users are heard, but too weakly or too briefly");
    else if (total.slots > 0)
        say("users are heard, but they send no packets", false);
    else if (d_fixed_grid && found.slots_heard > 1)
        say("users are heard, but not on the fixed grid; set the grid to acquire");
    else
        say("no signal with these link settings was found; either nothing is being sent, "
            "or the level, the sample rate or the frequency is wrong");
}

void silence_watch::say(const std::string& cause, bool is_fault)
{
    d_cause = cause;
    if (is_fault && d_logged.insert(cause).second)
        d_log->warn("no packet has been decoded: {}", cause);
}

void silence_watch::pause()
{
    if (!d_search.valid())
        return;
    d_cancelled = true;
    d_search = {}; // waits for its thread
    d_cancelled = false;
    d_searched_level = 0;
}

std::string silence_watch::cause()
{
    if (!d_decoding && d_search.valid() && is_ready(d_search))
        conclude(d_search.get());
    return d_cause;
}

} // namespace gr::pofdma
