// SPDX-License-Identifier: GPL-3.0-or-later
#include "offset_search.h"

#include "dsp/base/peak.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

template <class T>
void add(const buffer<T>& values, buffer<T>& sums)
{
    std::transform(values.begin(), values.end(), sums.begin(), sums.begin(), std::plus());
}

} // namespace

offset_search::offset_search(const tone_grid& grid)
    : d_grid(grid),
      d_reach((std::max(grid.wf.fft_len() / reaches_per_band,
                        grid.window_len / reaches_per_rate) +
               1) *
              steps_per_subcarrier),
      d_offsets(2 * d_reach + 1),
      d_row_len(grid.window_len * steps_per_subcarrier + d_offsets),
      d_fft(fft::forward, grid.window_len * steps_per_subcarrier),
      d_resolver(grid, steps_per_subcarrier),
      d_padded(grid.window_len * steps_per_subcarrier),
      d_spectrum(d_padded.size()),
      d_previous(d_padded.size()),
      d_changes(size_t(grid.layout.groups()) * grid.antennas * d_row_len),
      d_powers(size_t(grid.antennas) * d_row_len),
      d_sums(d_offsets),
      d_joint_sums(d_offsets),
      d_total_sums(d_offsets),
      d_variances(d_offsets),
      d_joint_variances(d_offsets),
      d_total_variances(d_offsets),
      d_best(d_offsets),
      d_evidence(d_offsets)
{
}

void offset_search::measure_changes(const sample_history& history, int64_t start,
                                    int antenna)
{
    const slot_layout& layout = d_grid.layout;
    const int window_len = d_grid.window_len, steps = int(d_spectrum.size()),
              pilots = layout.groups();
    // The last preamble block serves as one more pilot.
    const auto window = [&](int pilot) {
        return history.at(d_grid.window(start, layout.known_block(
                                                   layout.preamble_blocks() - 1 + pilot)),
                          antenna);
    };
    cfloat dc;
    for (int pilot = 0; pilot <= pilots; ++pilot)
        dc += total(window(pilot), window_len) / float(window_len * (pilots + 1));

    float* const powers = &d_powers[size_t(antenna) * d_row_len];
    std::fill_n(powers, d_row_len, 0.0f);
    for (int pilot = 0; pilot <= pilots; ++pilot) {
        cfloat* const padded = d_padded.data();
        simd::each(window_len,
                   [=, in = window(pilot)](auto at) { at.put(padded, at(in) - dc); });
        const float power = energy(padded, window_len);
        scale(padded, power > 0 ? 1 / std::sqrt(power) : 0, padded, window_len);
        std::swap(d_spectrum, d_previous);
        d_fft(padded, d_spectrum.data());
        scale(d_spectrum.data(), std::sqrt(power / float(steps)),
              d_resolver.spectrum(antenna, pilot), steps);
        if (pilot == 0)
            continue;
        cfloat* const changes =
            &d_changes[size_t(antenna * pilots + pilot - 1) * d_row_len];
        for (int i = 0, step = steps - d_reach; i < d_row_len;
             ++i, step = step + 1 < steps ? step + 1 : 0) {
            changes[i] = d_spectrum[step] * std::conj(d_previous[step]);
            powers[i] += std::norm(changes[i]);
        }
    }
}

void offset_search::correlate_user(int user, int antenna)
{
    const int elements = d_grid.elements, pilots = d_grid.layout.groups(),
              row_len = d_row_len;
    const cfloat* const known =
        &d_known[size_t(d_grid.layout.preamble_blocks() - 1) * elements];
    cfloat* const sums = d_sums.data();
    float* const variances = d_variances.data();
    std::fill_n(sums, d_offsets, cfloat());
    std::fill_n(variances, d_offsets, 0.0f);
    for (int element = user; element < elements; element += d_grid.users) {
        if (!d_grid.occupied[element])
            continue;
        cfloat expected[slot_layout::max_groups];
        for (int pilot = 0; pilot < pilots; ++pilot)
            expected[pilot] = std::conj(known[(pilot + 1) * elements + element]) *
                              known[pilot * elements + element];
        const int first = d_grid.bins[element] * steps_per_subcarrier;
        simd::each(
            d_offsets, [=, expected = &expected[0],
                        changes = &d_changes[size_t(antenna) * pilots * row_len + first],
                        powers = &d_powers[size_t(antenna) * row_len + first]](auto at) {
                auto sum = at(sums);
                for (int pilot = 0; pilot < pilots; ++pilot)
                    sum = sum + at(changes + size_t(pilot) * row_len) * expected[pilot];
                at.put(sums, sum);
                at.put(variances, at(variances) + at(powers));
            });
    }
}

void offset_search::judge(const buffer<cfloat>& sums, const buffer<float>& variances)
{
    simd::run([n = d_offsets, sums = sums.data(), variances = variances.data(),
               best = d_best.data()](auto) {
        for (int i = 0; i < n; ++i) {
            const float squared =
                sums[i].real() * sums[i].real() + sums[i].imag() * sums[i].imag();
            const bool passes =
                squared > user_threshold * variances[i] && variances[i] > 0;
            // Without noise a sidelobe is as significant as the peak, but it is weaker.
            best[i] = std::max(best[i],
                               passes ? std::sqrt(squared) * squared / variances[i] : 0);
        }
    });
}

// The best of each antenna by itself and of all together counts.
void offset_search::add_user(int user)
{
    std::fill(d_best.begin(), d_best.end(), 0.0f);
    std::fill(d_joint_sums.begin(), d_joint_sums.end(), cfloat());
    std::fill(d_joint_variances.begin(), d_joint_variances.end(), 0.0f);
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        correlate_user(user, antenna);
        judge(d_sums, d_variances);
        add(d_sums, d_joint_sums);
        add(d_variances, d_joint_variances);
    }
    if (d_grid.antennas > 1)
        judge(d_joint_sums, d_joint_variances);
    const float sure =
        sure_share * float(d_grid.layout.groups() * d_grid.wf.symbols_per_user());
    for (int i = 0; i < d_offsets; ++i)
        d_sure[i] |= std::norm(d_joint_sums[i]) > sure * d_joint_variances[i];
    add(d_joint_sums, d_total_sums);
    add(d_joint_variances, d_total_variances);
    add(d_best, d_evidence);
}

// Returns the step that has the most evidence.
int offset_search::weigh_offsets(const cfloat* known)
{
    d_known = known;
    d_sure.assign(d_offsets, false);
    std::fill(d_evidence.begin(), d_evidence.end(), 0.0f);
    std::fill(d_total_sums.begin(), d_total_sums.end(), cfloat());
    std::fill(d_total_variances.begin(), d_total_variances.end(), 0.0f);
    for (int user = 0; user < d_grid.users; ++user)
        add_user(user);
    std::fill(d_best.begin(), d_best.end(), 0.0f);
    judge(d_total_sums, d_total_variances);
    add(d_best, d_evidence);

    return int(std::max_element(d_evidence.begin() + 1, d_evidence.end() - 1) -
               d_evidence.begin());
}

int offset_search::weigh_offsets(const pilot_book::page& page)
{
    d_page.resize(d_grid.known.size());
    for (int comb = 0; comb < d_grid.users; ++comb)
        d_grid.write_known(page, comb, d_page.data());
    return weigh_offsets(d_page.data());
}

std::optional<double> offset_search::operator()(const sample_history& history,
                                                int64_t start, std::optional<double> held)
{
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        measure_changes(history, start, antenna);
    int best = weigh_offsets(d_grid.known.data());
    float most = d_evidence[best];
    const pilot_book::page *likeliest = nullptr, *latest = nullptr;
    // While an offset is held, only the link's own widths are worth the time.
    const auto& pages = d_grid.book.pages();
    for (size_t i = 0; i < (held ? 1 : pages.size()); ++i) {
        if (latest == likeliest && d_sure[best])
            break;
        if (pages[i].combs == d_grid.combs)
            continue;
        best = weigh_offsets(*(latest = &pages[i]));
        if (d_evidence[best] > most) {
            most = d_evidence[best];
            likeliest = latest;
        }
    }
    if (latest != likeliest)
        best = likeliest ? weigh_offsets(*likeliest) : weigh_offsets(d_grid.known.data());
    if (!(d_evidence[best] > 0))
        return {};
    const auto held_step =
        held ? std::optional(int(std::lround(*held * steps_per_subcarrier)))
             : std::nullopt;
    const double vertex =
        peak_between(d_evidence[best - 1], d_evidence[best], d_evidence[best + 1]);
    return (d_resolver(d_known, best - d_reach, d_reach, held_step) + vertex) /
           steps_per_subcarrier;
}

} // namespace gr::pofdma::dsp
