// SPDX-License-Identifier: GPL-3.0-or-later
#include "multipath.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

// Samples that are worked on at once, few enough to stay in the first-level cache.
constexpr int chunk_len = 1024;
/// Samples that share their taps, which also take the offset's phase at the run's start.
constexpr int run_len = 32, still_run_len = 192;
constexpr int widest_vector = cache_line_bytes / sizeof(cfloat);
constexpr int max_knot_spacing = 1 << 16;
constexpr double knots_per_period = 100, spectral_knots_per_period = 25;
constexpr double knots_per_update = 4;
/// An FFT and its products cost about as much as this many taps, at all antennas.
constexpr size_t taps_per_fft = 12;

} // namespace

multipath::multipath(const path_model& model, const air& heard, int64_t start,
                     uint64_t seed)
    : d_antennas(heard.antennas), d_time(start)
{
    d_offset = checked_real("the frequency offset", model.offset, -0.5, 0.5);
    if (model.rays.empty()) {
        set_taps(model.taps);
        return;
    }
    const int rays = checked_int("the number of rays", model.rays.size(), 1, max_rays);
    // Both count for each sample.
    const double doppler =
        checked_real("doppler", model.doppler_hz, 0, max_doppler * heard.sample_rate) /
        heard.sample_rate;
    const double updates =
        checked_real("update_rate", model.update_rate, 0, 1e12) / heard.sample_rate;
    const auto spacing = [=](double per_period, int step) {
        const double knots = std::max(
            {per_period * doppler, knots_per_update * updates, 1.0 / max_knot_spacing});
        return int(1 / (knots * step)) * step;
    };
    d_rays = compact(model.rays);
    d_knot_spacing = spacing(spectral_knots_per_period, overlap_save::hop);
    if (d_knot_spacing > overlap_save::hop)
        d_knot_spacing -= d_knot_spacing % overlap_save::piece_len;
    if (d_knot_spacing > 0 && has_many_taps())
        d_spectral.emplace(d_lags, d_antennas, 2);
    else
        d_knot_spacing = std::max(spacing(knots_per_period, run_len), run_len);

    d_next_knot = start / d_knot_spacing - 1;
    const double first_knot =
        heard.start_s * heard.sample_rate + double(start - start % d_knot_spacing);
    if (model.gains.values)
        d_fading = measured_gains(model.gains, d_antennas, rays,
                                  model.gains.first + updates * first_knot,
                                  updates * d_knot_spacing);
    else
        d_fading = rayleigh_gains(d_antennas * rays, doppler * d_knot_spacing, seed);
    d_taps = d_next_taps = buffer<cfloat>(d_antennas * d_row_len);
    next_knot();
    next_knot();
    set_frequency_offset(d_offset);
}

bool multipath::has_many_taps() const
{
    return d_lags.size() * d_antennas >
           taps_per_fft * spectral_filter::first_lags(d_lags).size();
}

buffer<cfloat> multipath::compact(const std::vector<path_model::filter>& filters)
{
    std::vector<bool> used;
    for (const auto& taps : filters) {
        const size_t length = checked_int("the number of taps", taps.size(), 1, max_taps);
        used.resize(std::max(used.size(), length));
        for (size_t lag = 0; lag < length; ++lag)
            if (taps[lag] != cfloat()) {
                checked_real("a tap's magnitude", std::abs(taps[lag]), 0, 1e30);
                used[lag] = true;
            }
    }
    d_lags.clear();
    for (size_t lag = 0; lag < used.size(); ++lag)
        if (used[lag])
            d_lags.push_back(int(lag));
    d_line.remember(int(used.size()) - 1);
    d_row_len = ceil_div(d_lags.size(), widest_vector) * widest_vector;
    d_taps_now.resize(d_row_len);

    buffer<cfloat> rows(filters.size() * d_row_len);
    for (size_t row = 0; row < filters.size(); ++row)
        for (size_t i = 0; i < d_lags.size() && d_lags[i] < int(filters[row].size()); ++i)
            rows[row * d_row_len + i] = filters[row][d_lags[i]];
    return rows;
}

void multipath::set_taps(const std::vector<path_model::filter>& taps)
{
    checked_int("the number of impulse responses", taps.size(), d_antennas, d_antennas);
    d_taps = compact(taps);
    d_fading.reset();
    d_knot_spacing = 0;
    d_spectral.reset();
    if (has_many_taps())
        d_spectral.emplace(d_lags, d_antennas, 1);
    set_frequency_offset(d_offset);
}

void multipath::set_gain(double gain)
{
    d_gain = float(checked_real("the gain", gain, 0, 1e30));
}

void multipath::set_frequency_offset(double offset)
{
    d_offset = checked_real("the frequency offset", offset, -0.5, 0.5);
    d_step_len = 0;
    if (!d_spectral) {
        d_ramp.resize(still_run_len + 1);
        return phase_ramp(0, d_offset, d_ramp.data(), still_run_len + 1);
    }
    d_line.remember(d_spectral->memory());
    d_spectral->set_frequency_offset(d_offset);
    d_spectral->set_taps(d_fading ? d_next_knot - 1 : 0, d_taps.data(), d_row_len);
    if (d_fading)
        d_spectral->set_taps(d_next_knot, d_next_taps.data(), d_row_len);
}

void multipath::next_knot()
{
    d_taps.swap(d_next_taps);
    std::fill(d_next_taps.begin(), d_next_taps.end(), cfloat());
    const std::vector<cfloat>& gains =
        *std::visit([](auto& each) { return &each.next(); }, *d_fading);
    const int n = d_row_len, rays = int(gains.size()) / d_antennas;
    simd::run([&](auto bytes) {
        for (int i = 0; i < d_antennas * rays; ++i)
            simd::each(bytes, n,
                       [taps = d_next_taps.data() + i / rays * n,
                        ray = d_rays.data() + i % rays * n, gain = gains[i]](auto at) {
                           at.put(taps, at(taps) + at(ray) * gain);
                       });
    });
    ++d_next_knot;
}

// A signal ends the search at once.
bool multipath::is_silent(int count) const
{
    if (d_lags.empty())
        return true;
    const cfloat* const end = d_line.front() + count - d_lags.front();
    if (end[-1] != cfloat())
        return false;
    const cfloat* const first = d_line.front() - d_lags.back();
    return std::memcmp(first, first + 1, (end - first - 1) * sizeof(cfloat)) == 0;
}

void multipath::expect(repetition repeats)
{
    if (repeats.count > 0 && !d_fading && !d_spectral)
        d_repeats.emplace_back(d_time + d_line.size(), repeats);
}

void multipath::drop_line()
{
    d_line.pop(d_line.size());
    d_repeats.clear();
}

cfloat multipath::turn_at(cfloat start, int first) const
{
    for (; first > still_run_len; first -= still_run_len)
        start *= d_ramp[still_run_len];
    return start * d_ramp[first];
}

void multipath::add_chunk(int antenna, cfloat start, int first, cfloat* sums, int count)
{
    const int n = int(d_lags.size()), row_len = d_row_len;
    const cfloat* const last = d_taps.data() + antenna * row_len;
    const bool fades = d_fading.has_value();
    // Several vectors at once hide the latency of each one's chain of additions.
    const auto add_tile = [=, lags = d_lags.data(), taps = d_taps_now.data(),
                           ramp = d_ramp.data()](const cfloat* line, cfloat* sum, auto at,
                                                 auto vectors) {
        using complex = typename decltype(at)::complex;
        constexpr int step = sizeof(complex) / sizeof(cfloat),
                      ways = decltype(vectors)::value;
        complex direct[ways] = {}, turned[ways] = {};
        line = simd::opaque(line + at.index);
        for (int k = 0; k < n; ++k) {
            const cfloat* const late = line - lags[k];
#pragma GCC unroll 4
            for (int way = 0; way < ways; ++way) {
                const complex x{
                    simd::load_once<typename complex::floats>(late + way * step)};
                direct[way] = direct[way] + x * taps[k].real();
                turned[way] = turned[way] + x * taps[k].imag();
            }
        }
#pragma GCC unroll 4
        for (int way = 0; way < ways; ++way, at.index += step) {
            const complex filtered = direct[way] + turned[way].times_j(), turn = at(ramp);
            at.put(sum,
                   at(sum) + filtered * turn.real() + filtered.times_j() * turn.imag());
        }
    };
    simd::run([=, next = fades ? d_next_taps.data() + antenna * row_len : last,
               now = d_taps_now.data(),
               since = fades ? int((d_time + first) % d_knot_spacing) : 0,
               spacing = float(d_knot_spacing), line = d_line.front() + first,
               begun = turn_at(start, first), ramp = d_ramp.data()](auto bytes) {
        constexpr int step = bytes / sizeof(cfloat), ways = 4;
        cfloat turn = begun;
        for (int done = 0, end; done < count; done += end, turn *= ramp[end]) {
            const int run = (since + done) / run_len;
            end = std::min(count - done,
                           fades ? (run + 1) * run_len - since - done : still_run_len);
            const float share = fades ? (float(run) + 0.5f) * run_len / spacing : 0;
            simd::each(bytes, row_len, [=](auto at) {
                at.put(now, (at(last) + (at(next) - at(last)) * share) * turn);
            });
            int i = 0;
            const auto add_tiles = [&](auto lanes, auto vectors) {
                for (; i + lanes * vectors <= end; i += lanes * vectors)
                    add_tile(line + done, sums + done, simd::cursor<lanes>{i}, vectors);
            };
            add_tiles(std::integral_constant<int, step>{},
                      std::integral_constant<int, ways>{});
            add_tiles(std::integral_constant<int, step>{},
                      std::integral_constant<int, 1>{});
            add_tiles(std::integral_constant<int, 1>{}, std::integral_constant<int, 1>{});
        }
    });
}

void multipath::add_repeats(int antenna, cfloat start, cfloat* sums, int count)
{
    int done = 0;
    for (const auto& [end_time, repeats] : d_repeats) {
        // From here on, all that the taps reach repeats.
        const int end = int(end_time - d_time), period = repeats.period;
        const int settled = std::max(end - repeats.count + d_lags.back(), done + period);
        const int head = ceil_div(settled - done, widest_vector) * widest_vector;
        const int rest = std::min(end, count) - done - head;
        if (settled >= count)
            break;
        if (rest < period)
            continue;
        simd::scratch<chunk_len> room;
        std::fill_n(room.data(), head, cfloat());
        add_chunk(antenna, start, done, room.data(), head);
        simd::run([=, made = room.data(), to = sums + done,
                   step = turn_at(repeats.turn, period)](auto bytes) {
            simd::each(bytes, head, [=](auto at) { at.put(to, at(to) + at(made)); });
            // Powers by doubling, since a chain of products would keep the sums waiting.
            const int whole = rest / period;
            simd::scratch<chunk_len> powers;
            cfloat* const turns = powers.data();
            turns[0] = step;
            for (int known = 1; known <= whole; known *= 2)
                for (int i = 0; i < known && known + i <= whole; ++i)
                    turns[known + i] = turns[i] * turns[known - 1];
            const auto add_periods = [=](int length, int first, int end) {
                simd::each(bytes, length, [=](auto at) {
                    const auto last = at(made + head - period), turned = last.times_j();
                    for (int i = first; i < end; ++i) {
                        cfloat* const sum = to + head + i * period;
                        at.put(sum, at(sum) + last * turns[i].real() +
                                        turned * turns[i].imag());
                    }
                });
            };
            add_periods(period, 0, whole);
            add_periods(rest - whole * period, whole, whole + 1);
        });
        done += head + rest;
    }
    if (done < count)
        add_chunk(antenna, start, done, sums + done, count - done);
}

// Most steps are as long as the last. In double precision, their errors stay unseen.
void multipath::advance_turn(int count)
{
    if (std::exchange(d_step_len, count) != count)
        d_step = std::polar(1.0, 2 * pi * count * d_offset);
    d_turn *= d_step;
}

void multipath::add(cfloat* const* sums, spectral_sums& spectra, int count)
{
    for (int done = 0, n; done < count; done += n) {
        n = std::min(d_spectral ? overlap_save::left_of_piece(d_time, d_knot_spacing)
                                : chunk_len,
                     count - done);
        const int64_t to_knot =
            d_fading ? d_next_knot * d_knot_spacing - d_time : INT64_MAX;
        n = int(std::min<int64_t>(n, to_knot));
        const cfloat start = d_gain * cfloat(d_turn);
        if (is_silent(n)) {
            // Idle users cost next to nothing.
        } else if (d_spectral) {
            spectral_sum& sum =
                spectra.try_emplace(d_knot_spacing, d_antennas, d_knot_spacing)
                    .first->second;
            d_spectral->add(d_line.front(), n, start, sum.sums_at(d_time));
        } else {
            for (int antenna = 0; antenna < d_antennas; ++antenna)
                add_repeats(antenna, start, sums[antenna] + done, n);
        }
        d_line.pop(n);
        d_time += n;
        advance_turn(n);
        const auto is_open = [this](const auto& each) { return each.first > d_time; };
        d_repeats.erase(d_repeats.begin(),
                        std::find_if(d_repeats.begin(), d_repeats.end(), is_open));
        if (n == to_knot) {
            next_knot();
            if (d_spectral)
                d_spectral->set_taps(d_next_knot, d_next_taps.data(), d_row_len);
        }
    }
}

} // namespace gr::pofdma::dsp
