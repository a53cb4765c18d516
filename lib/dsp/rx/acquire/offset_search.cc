// SPDX-License-Identifier: GPL-3.0-or-later
#include "offset_search.h"

#include "dsp/base/peak.h"
#include "dsp/base/simd.h"
#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

template <class T>
void add(const T* values, buffer<T>& sums)
{
    simd::run([values, sums = sums.data(), n = sums.size()](auto) {
#pragma GCC ivdep
        for (size_t i = 0; i < n; ++i)
            sums[i] += values[i];
    });
}

template <class T>
void add(const buffer<T>& values, buffer<T>& sums)
{
    add(values.data(), sums);
}

} // namespace

offset_search::offset_search(const tone_grid& grid)
    : d_grid(grid),
      d_reach(reach(grid) * steps_per_subcarrier),
      d_offsets(2 * d_reach + 1),
      d_row_len(ceil_div(grid.window_len * steps_per_subcarrier + d_offsets, 16) * 16),
      d_sure_significance(sure_share *
                          float(grid.layout.groups() * grid.wf.symbols_per_user())),
      d_fft(fft::forward, grid.window_len * steps_per_subcarrier),
      d_resolver(grid, steps_per_subcarrier),
      d_padded(grid.window_len * steps_per_subcarrier),
      d_spectrum(d_padded.size()),
      d_previous(d_padded.size()),
      d_changes(size_t(grid.layout.groups()) * grid.antennas * d_row_len),
      d_powers(size_t(grid.antennas + 1) * d_row_len),
      d_sums(d_offsets),
      d_joint_sums(d_offsets),
      d_total_sums(d_offsets),
      d_variances(d_offsets),
      d_joint_variances(d_offsets),
      d_total_variances(d_offsets),
      d_best(d_offsets),
      d_evidence(d_offsets),
      d_significance(d_offsets),
      d_faint_evidence(d_offsets),
      d_antenna_evidence(grid.antennas, d_evidence),
      d_antenna_votes(d_antenna_evidence)
{
}

void offset_search::measure_changes(const sample_history& history, int64_t start,
                                    int antenna)
{
    const slot_layout& layout = d_grid.layout;
    const int window_len = d_grid.window_len, steps = int(d_spectrum.size()),
              pilots = layout.groups();
    const auto window = [&](int j) {
        return history.at(d_grid.window(start, layout.known_block(j)), antenna);
    };
    cfloat dc;
    for (int j = 0; j < layout.known_blocks(); ++j)
        dc += total(window(j), window_len) / float(window_len * layout.known_blocks());

    for (int j = 0; j < layout.known_blocks(); ++j) {
        cfloat* const padded = d_padded.data();
        simd::each(window_len,
                   [=, in = window(j)](auto at) { at.put(padded, at(in) - dc); });
        const float power = energy(padded, window_len);
        scale(padded, power > 0 ? 1 / std::sqrt(power) : 0, padded, window_len);
        std::swap(d_spectrum, d_previous);
        d_fft(padded, d_spectrum.data());
        scale(d_spectrum.data(), std::sqrt(power / float(steps)),
              d_resolver.spectrum(antenna, j), steps);
        // The last preamble block serves as one more pilot.
        const int pilot = j - layout.preamble_blocks();
        if (pilot < 0)
            continue;
        cfloat* const changes = &d_changes[size_t(antenna * pilots + pilot) * d_row_len];
        for (int i = 0, step = steps - d_reach, count; i < d_row_len;
             i += count, step = 0) {
            count = std::min(steps - step, d_row_len - i);
            simd::each(count,
                       [=, now = &d_spectrum[step], before = &d_previous[step]](auto at) {
                           at.put(changes + i, at(now) * conj(at(before)));
                       });
        }
    }
}

// The antennas hear the same data, so their sum varies by more than they do together.
void offset_search::sum_powers()
{
    simd::each(d_row_len, [antennas = d_grid.antennas, pilots = d_grid.layout.groups(),
                           row_len = size_t(d_row_len), changes = d_changes.data(),
                           powers = d_powers.data()](auto at) {
        typename decltype(at)::real own[max_antennas] = {}, joint{};
        for (int pilot = 0; pilot < pilots; ++pilot) {
            typename decltype(at)::complex sum{};
            for (int antenna = 0; antenna < antennas; ++antenna) {
                const auto change = at(changes + (antenna * pilots + pilot) * row_len);
                sum = sum + change;
                own[antenna] += norm(change);
            }
            joint += norm(sum);
        }
        for (int antenna = 0; antenna < antennas; ++antenna)
            at.put(powers + antenna * row_len, own[antenna]);
        at.put(powers + antennas * row_len, joint);
    });
}

void offset_search::sum_variances(int user, int row, buffer<float>& variances)
{
    std::fill(variances.begin(), variances.end(), 0.0f);
    for (int element = user; element < d_grid.elements; element += d_grid.users)
        if (d_grid.occupied[element])
            add(&d_powers[size_t(row) * d_row_len +
                          d_grid.bins[element] * steps_per_subcarrier],
                variances);
}

void offset_search::correlate_user(int user, int antenna)
{
    const int elements = d_grid.elements, pilots = d_grid.layout.groups();
    const size_t row_len = d_row_len;
    const cfloat* const known =
        &d_known[size_t(d_grid.layout.preamble_blocks() - 1) * elements];
    cfloat* const sums = d_sums.data();
    std::fill_n(sums, d_offsets, cfloat());
    for (int element = user; element < elements; element += d_grid.users) {
        if (!d_grid.occupied[element])
            continue;
        cfloat expected[slot_layout::max_groups];
        for (int pilot = 0; pilot < pilots; ++pilot)
            expected[pilot] = std::conj(known[(pilot + 1) * elements + element]) *
                              known[pilot * elements + element];
        const cfloat* const changes =
            &d_changes[antenna * pilots * row_len +
                       d_grid.bins[element] * steps_per_subcarrier];
        add_weighted_rows({changes, d_row_len}, expected, pilots, sums, d_offsets);
    }
}

// Raises `evidence` to what that correlation shows.
void offset_search::judge(const buffer<cfloat>& sums, const buffer<float>& variances,
                          buffer<float>& evidence) const
{
    simd::run([n = d_offsets, sums = sums.data(), variances = variances.data(),
               most = d_sure_significance * most_share, best = evidence.data()](auto) {
        for (int i = 0; i < n; ++i) {
            const float squared =
                sums[i].real() * sums[i].real() + sums[i].imag() * sums[i].imag();
            const bool passes =
                squared > user_threshold * variances[i] && variances[i] > 0;
            // Without noise a sidelobe is as significant as the peak, but it is weaker.
            best[i] = std::max(
                best[i],
                passes ? std::sqrt(squared) * std::min(squared / variances[i], most) : 0);
        }
    });
}

// Counts the user in hand towards that antenna's own offset.
void offset_search::vote(int antenna)
{
    simd::run([sure = d_sure_significance, n = d_offsets, sums = d_sums.data(),
               variances = d_variances.data(),
               evidence = d_antenna_evidence[antenna].data(),
               votes = d_antenna_votes[antenna].data()](auto) {
#pragma GCC ivdep
        for (int i = 0; i < n; ++i) {
            const float squared =
                sums[i].real() * sums[i].real() + sums[i].imag() * sums[i].imag();
            const bool passes = squared > antenna_threshold * variances[i];
            evidence[i] += passes ? std::sqrt(squared) : 0;
            votes[i] += !passes ? 0 : squared > sure * variances[i] ? enough_votes : 1;
        }
    });
}

// The best of each antenna by itself and of all together counts.
void offset_search::add_user(int user)
{
    std::fill(d_best.begin(), d_best.end(), 0.0f);
    std::fill(d_joint_sums.begin(), d_joint_sums.end(), cfloat());
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        correlate_user(user, antenna);
        add(d_sums, d_joint_sums);
        if (d_grid.antennas > 1) {
            sum_variances(user, antenna, d_variances);
            judge(d_sums, d_variances, d_best);
            vote(antenna);
        }
    }
    sum_variances(user, d_grid.antennas, d_joint_variances);
    judge(d_joint_sums, d_joint_variances, d_best);
    simd::run([sure = d_sure_significance, n = d_offsets, sums = d_joint_sums.data(),
               variances = d_joint_variances.data(), total = d_significance.data(),
               evidence = d_faint_evidence.data(), is_sure = d_sure.data()](auto) {
#pragma GCC ivdep
        for (int i = 0; i < n; ++i) {
            const float squared = sums[i].real() * sums[i].real() +
                                  sums[i].imag() * sums[i].imag(),
                        significance = variances[i] > 0 ? squared / variances[i] : 0;
            is_sure[i] |= significance > sure;
            total[i] += significance;
            evidence[i] += std::sqrt(squared) * std::min(significance, sure * most_share);
        }
    });
    add(d_joint_sums, d_total_sums);
    add(d_joint_variances, d_total_variances);
    add(d_best, d_evidence);
}

// Users with offsets of their own have no common phase.
void offset_search::judge_powers()
{
    const float users = float(d_grid.users),
                least = users + quantile * std::sqrt(users) + quantile * quantile / 2;
    for (int i = 0; i < d_offsets; ++i)
        d_evidence[i] += d_significance[i] > least ? d_faint_evidence[i] : 0;
}

// Returns the step that has the most evidence.
int offset_search::weigh_offsets(const cfloat* known)
{
    d_known = known;
    d_sure.assign(d_offsets, false);
    for (auto* sums :
         {&d_evidence, &d_significance, &d_faint_evidence, &d_total_variances})
        std::fill(sums->begin(), sums->end(), 0.0f);
    for (auto* rows : {&d_antenna_evidence, &d_antenna_votes})
        for (buffer<float>& own : *rows)
            std::fill(own.begin(), own.end(), 0.0f);
    std::fill(d_total_sums.begin(), d_total_sums.end(), cfloat());
    for (int user = 0; user < d_grid.users; ++user)
        add_user(user);
    judge_powers();
    // Their own offsets may set the users against each other, where a wrong offset brings
    // them into phase. So their sum counts only where it shows more than they do.
    judge(d_total_sums, d_total_variances, d_evidence);
    return int(std::max_element(d_evidence.begin() + 1, d_evidence.end() - 1) -
               d_evidence.begin());
}

const cfloat* offset_search::known_of(const pilot_book::page& page)
{
    d_page.resize(d_grid.known.size());
    for (int comb = 0; comb < d_grid.users; ++comb)
        d_grid.write_known(page, comb, d_page.data());
    return d_page.data();
}

// Leaves the likeliest pilots in hand, and returns their best step.
int offset_search::weigh_pages(bool all)
{
    int best = weigh_offsets(d_grid.known.data());
    float most = d_evidence[best];
    const pilot_book::page *likeliest = nullptr, *latest = nullptr;
    const auto& pages = d_grid.book.pages();
    for (size_t i = 0; i < (all ? pages.size() : d_grid.layout.plan().ports()); ++i) {
        if (latest == likeliest && d_sure[best])
            break;
        if (pages[i].combs == d_grid.combs)
            continue;
        best = weigh_offsets(known_of(*(latest = &pages[i])));
        if (d_evidence[best] > most) {
            most = d_evidence[best];
            likeliest = latest;
        }
    }
    if (latest != likeliest)
        best = weigh_offsets(likeliest ? known_of(*likeliest) : d_grid.known.data());
    return best;
}

std::optional<int> offset_search::clearest_antenna(int step) const
{
    const auto clearest =
        std::max_element(d_antenna_evidence.begin(), d_antenna_evidence.end(),
                         [=](const auto& a, const auto& b) { return a[step] < b[step]; });
    return (*clearest)[step] > 0
               ? std::optional(int(clearest - d_antenna_evidence.begin()))
               : std::nullopt;
}

antenna_values offset_search::antennas_apart(double common) const
{
    antenna_values offsets = {};
    double lowest = HUGE_VAL, highest = -HUGE_VAL;
    const int at_common = std::clamp(
        int(std::lround(common * steps_per_subcarrier)) + d_reach, 0, d_offsets - 1);
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        const buffer<float>& own = d_antenna_evidence[antenna];
        const int peak = int(std::max_element(own.begin(), own.end()) - own.begin());
        const double offset = double(peak - d_reach) / steps_per_subcarrier - common;
        const bool moved = std::abs(std::remainder(offset, d_grid.spacing())) <= 0.5;
        if (std::abs(offset) < 1
                ? own[peak] > 0
                : own[peak] > apart_evidence * own[at_common] &&
                      (!moved || d_antenna_votes[antenna][peak] >= enough_votes)) {
            offsets[antenna] = offset;
            lowest = std::min(lowest, offset);
            highest = std::max(highest, offset);
        }
    }
    return (highest - lowest) * d_grid.turns_per_subcarrier() > apart ? offsets
                                                                      : antenna_values();
}

std::optional<double> offset_search::operator()(const sample_history& history,
                                                int64_t start, std::optional<double> held,
                                                bool faint,
                                                const antenna_values& oscillators)
{
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        measure_changes(history, start, antenna);
    sum_powers();
    // While an offset is held, or for a faint slot, only the link's own widths are worth
    // the time.
    const int best = weigh_pages(!held && !faint);
    const float least = held ? needed_if_held : needed;
    const bool matched = d_evidence[best] > 0;
    const double vertex =
        peak_between(d_evidence[best - 1], d_evidence[best], d_evidence[best + 1]);
    const auto agreed = [=](const auto& votes) { return votes[best] >= enough_votes; };
    if (matched && (d_sure[best] ||
                    std::any_of(d_antenna_votes.begin(), d_antenna_votes.end(), agreed)))
        return (best - d_reach + vertex) / steps_per_subcarrier;

    const int kept = d_resolver.keep_antennas_like(clearest_antenna(best), oscillators);
    const auto held_step =
        held ? std::optional(
                   int(std::lround((*held + oscillators[kept]) * steps_per_subcarrier)))
             : std::nullopt;
    std::optional<double> found;
    if (matched) {
        const auto [offset, evidence] =
            d_resolver(d_known, best - d_reach, d_reach, held_step);
        found = (offset + vertex) / steps_per_subcarrier;
        if (evidence > least)
            return found;
    }
    if (!d_faint)
        d_faint.emplace(d_grid, steps_per_subcarrier, d_reach);
    for (int port = 0; port < d_grid.layout.plan().ports(); ++port) {
        const cfloat* const known = d_grid.layout.plan().ports() > 1
                                        ? known_of(d_grid.book.pages()[port])
                                        : d_grid.known.data();
        if (const auto step =
                (*d_faint)(history, start, known, d_resolver,
                           least + std::log(float(d_grid.layout.plan().ports()))))
            return double(d_resolver(known, *step, d_reach, held_step).offset) /
                   steps_per_subcarrier;
    }
    // A match that nothing confirms is worth a try, but not the loss of a grid.
    return held ? std::nullopt : found;
}

} // namespace gr::pofdma::dsp
