// SPDX-License-Identifier: GPL-3.0-or-later
#include "key_search.h"

#include "dsp/base/vector_math.h"
#include "dsp/rx/acquire/preamble_detector.h"
#include "dsp/rx/acquire/prefix_locator.h"
#include "dsp/waveform/gmsk.h"

#include <map>

namespace gr::pofdma::dsp {
namespace {

constexpr int cells = link::max_cell_id + 1, hops = preamble_detector::hops_per_block;
/// Offsets are tried in half subcarriers, up to this many whole ones.
constexpr int steps = 2, most_reach = 64;
/// Tried by themselves, since users with offsets of their own have no common phase.
constexpr size_t strongest_users = 2;
constexpr size_t most_slots = 3, most_matches = 8;
/// A key's squared correlation over its variance is exponential with mean 1 if it is
/// absent. What a cell's layers have above the floor must add up to the threshold, as
/// noise does in one search of 10. A layer counts as there from `layer_threshold`.
constexpr float layer_floor = 3, threshold = 15, layer_threshold = 9;
/// Among equal matches the one at the smaller offset wins. The farthest loses this share.
constexpr float offset_penalty = 0.1f;
/// A match with less than this share of the best one's score is taken for its sidelobe.
constexpr float least_share = 0.6f;

/// Where the slots with the clearest preambles start, of those that end before `end`.
std::vector<int64_t> find_slots(const tone_grid& grid, const sample_history& history,
                                int64_t end)
{
    const int preamble = grid.layout.preamble_blocks(),
              slot_len = grid.layout.blocks() * grid.block_len;
    const auto start_of = [&](int64_t hop) {
        return hop * grid.block_len / hops - (preamble - 1) * grid.block_len;
    };
    preamble_detector detect(grid);
    std::vector<float> strengths;
    for (int64_t hop = 0; start_of(hop) + slot_len <= end; ++hop)
        strengths.push_back(detect(history, grid.window(start_of(hop), preamble - 1)));

    prefix_locator locate(grid);
    std::vector<int64_t> starts;
    while (starts.size() < most_slots) {
        const auto best = std::max_element(strengths.begin(), strengths.end());
        if (best == strengths.end() || !(*best > 0))
            break;
        starts.push_back(locate(history, start_of(best - strengths.begin())));
        const ptrdiff_t reach = preamble * hops;
        std::fill(best - std::min(reach, best - strengths.begin()),
                  best + std::min(reach, strengths.end() - best), 0.0f);
    }
    return starts;
}

/// Each pilot's spectrum times the conjugate of the one before it: [pilot][step].
buffer<cfloat> pilot_changes(const tone_grid& grid, const sample_history& history,
                             int64_t start)
{
    const int n = grid.window_len, size = n * steps, pilots = grid.layout.groups();
    const auto window = [&](int pilot) {
        const int known = grid.layout.preamble_blocks() - 1 + pilot;
        return history.at(grid.window(start, grid.layout.known_block(known)));
    };
    cfloat dc;
    for (int pilot = 0; pilot <= pilots; ++pilot)
        dc += total(window(pilot), n) / float(n * (pilots + 1));
    fft transform(fft::forward, size);
    buffer<cfloat> padded(size), spectra(size_t(pilots + 1) * size);
    for (int pilot = 0; pilot <= pilots; ++pilot) {
        std::transform(window(pilot), window(pilot) + n, padded.begin(),
                       [=](cfloat x) { return x - dc; });
        const float power = energy(padded.data(), n);
        scale(padded.data(), std::isnormal(power) ? 1 / std::sqrt(power) : 0,
              padded.data(), n);
        transform(padded.data(), &spectra[size_t(pilot) * size]);
    }
    for (size_t i = 0; i < size_t(pilots) * size; ++i)
        spectra[i] = spectra[i + size] * std::conj(spectra[i]);
    spectra.resize(size_t(pilots) * size);
    return spectra;
}

/// Matches every key with the users of one width.
class key_matcher
{
public:
    key_matcher(const tone_grid& grid, const std::vector<allocation>& users)
        : d_grid(grid),
          d_m(users[0].subcarriers(grid.wf)),
          d_pilots(grid.layout.groups()),
          d_layers(std::min(link::max_layers, d_pilots)),
          d_inverse(fft::inverse, d_m, d_pilots),
          d_shifts(size_t(d_pilots) * d_m),
          d_turned(4 * d_shifts.size()),
          d_rows(users.size() + 1, d_shifts)
    {
        for (const allocation& combs : users)
            d_tones.push_back(tones_of(combs));
        list_places(users[0]);
    }

    /// Raises the entries of `best`, one for each cell, to what that offset shows.
    void operator()(const buffer<cfloat>& changes, int offset, float weight,
                    std::vector<cell_match>& best)
    {
        buffer<cfloat>& sum = d_rows.back();
        std::fill(sum.begin(), sum.end(), cfloat());
        std::vector<std::pair<float, size_t>> powers;
        for (size_t user = 0; user < d_tones.size(); ++user) {
            buffer<cfloat>& own = d_rows[user];
            strip(changes, offset, d_tones[user], own);
            powers.emplace_back(energy(own.data(), int(own.size())), user);
            std::transform(own.begin(), own.end(), sum.begin(), sum.begin(), std::plus());
        }
        std::sort(powers.rbegin(), powers.rend());
        for (size_t i = 0; i < std::min(strongest_users, powers.size() - 1); ++i)
            match(d_rows[powers[i].second], weight, best);
        match(sum, weight, best);
    }

private:
    /// An element of the grid, and which value of the pilot's DFT it has.
    struct tone {
        int element, index;
    };

    std::vector<tone> tones_of(allocation combs) const
    {
        const std::vector<int> places = combs.tones(d_grid.wf);
        const int m = d_grid.wf.symbols_per_user();
        const gmsk_carrier carrier(d_grid.wf, combs);
        std::vector<tone> tones;
        for (int i = 0; i < d_m; ++i) {
            const int place = places[d_grid.layout.gmsk() ? carrier.subcarrier(i) : i];
            for (int row = place % m; row < d_grid.rows; row += m)
                if (const int element = row * d_grid.users + place / m;
                    d_grid.occupied[element])
                    tones.push_back({element, i});
        }
        return tones;
    }

    /// A key's shift and turn are read from the first two tones of its pilots.
    void list_places(allocation combs)
    {
        const pilots source(combs.own_waveform(d_grid.wf), d_grid.layout.pulse());
        buffer<cfloat> plain(size_t(d_pilots + 1) * d_m), own(d_m);
        for (int pilot = 0; pilot <= d_pilots; ++pilot)
            source.tones(0, pilot, &plain[size_t(pilot) * d_m]);
        for (int cell = 0; cell < cells; ++cell)
            for (int layer = 0; layer < d_layers; ++layer) {
                const int key = port_plan{d_layers, {cell}}.key(layer);
                for (int pilot = 0, shift = 0, turn = 0; pilot <= d_pilots; ++pilot) {
                    source.tones(0, pilot, own.data(), key);
                    const cfloat* const usual = &plain[size_t(pilot) * d_m];
                    const cfloat first = own[0] / usual[0],
                                 second = own[1 % d_m] / usual[1 % d_m];
                    const int new_shift = int(std::lround(turns(first / second) * d_m)),
                              new_turn = int(std::lround(turns(first) * 4));
                    if (pilot > 0)
                        d_places.push_back(
                            4 * ((pilot - 1) * d_m + wrap(new_shift - shift, d_m)) +
                            wrap(new_turn - turn, 4));
                    std::tie(shift, turn) = std::pair(new_shift, new_turn);
                }
            }
    }

    /// Takes out the changes that key 0 has, and adds each subcarrier's images.
    void strip(const buffer<cfloat>& changes, int offset, const std::vector<tone>& tones,
               buffer<cfloat>& rows) const
    {
        const size_t elements = d_grid.elements, size = elements * steps;
        std::fill(rows.begin(), rows.end(), cfloat());
        for (const auto [element, index] : tones) {
            const cfloat* const seen =
                &changes[wrap(d_grid.bins[element] * steps + offset, int(size))];
            const cfloat* const known =
                &d_grid.known[(d_grid.layout.preamble_blocks() - 1) * elements + element];
            for (size_t pilot = 0; pilot < size_t(d_pilots); ++pilot)
                rows[pilot * d_m + index] += seen[pilot * size] *
                                             known[pilot * elements] *
                                             std::conj(known[(pilot + 1) * elements]);
        }
    }

    void match(const buffer<cfloat>& rows, float weight, std::vector<cell_match>& best)
    {
        const float variance = energy(rows.data(), int(rows.size()));
        if (!std::isnormal(variance))
            return;
        d_inverse(rows.data(), d_shifts.data());
        for (size_t i = 0; i < d_shifts.size(); ++i) {
            const cfloat x = d_shifts[i] / std::sqrt(variance), y{x.imag(), -x.real()};
            const cfloat quarters[] = {x, y, -x, -y};
            std::copy_n(quarters, 4, &d_turned[4 * i]);
        }
        const int* place = d_places.data();
        for (int cell = 0; cell < cells; ++cell) {
            cell_match found{cell, 1, 0};
            for (int layer = 0; layer < d_layers; ++layer) {
                cfloat sum;
                for (int pilot = 0; pilot < d_pilots; ++pilot)
                    sum += d_turned[*place++];
                const float squared = sum.real() * sum.real() + sum.imag() * sum.imag();
                found.score += weight * std::max(squared - layer_floor, 0.0f);
                found.layers = squared > layer_threshold ? layer + 1 : found.layers;
            }
            if (found.score > best[cell].score)
                best[cell] = found;
        }
    }

    const tone_grid& d_grid;
    int d_m, d_pilots, d_layers;
    fft d_inverse;
    std::vector<std::vector<tone>> d_tones;
    /// [pilot][shift], and the same with each of the four turns undone.
    buffer<cfloat> d_shifts, d_turned;
    /// For each user and then for their sum: [pilot][subcarrier].
    std::vector<buffer<cfloat>> d_rows;
    /// [cell][layer][pilot], into d_turned.
    std::vector<int> d_places;
};

} // namespace

std::vector<cell_match> search_keys(const link& settings,
                                    const std::vector<cfloat>& samples)
{
    const link plain(settings.wf(), settings.oversample(), settings.rolloff(),
                     settings.slot(), settings.widths(), settings.pulse());
    const tone_grid grid(plain);
    // A slot may start before the samples, and its last window may reach beyond them.
    const int64_t count = int64_t(samples.size()), margin = plain.slot_len();
    sample_history history(count + 2 * margin, grid.block_len);
    const cfloat* const row = samples.data();
    history.append(&row, 0, count);
    history.append(nullptr, 0, margin);
    const std::vector<int64_t> starts = find_slots(grid, history, count);
    if (starts.empty())
        return {};

    std::map<int, std::vector<allocation>> by_width;
    for (const int64_t user : plain.users())
        by_width[plain.width(user)].push_back(allocation_of(plain, user));
    std::vector<cell_match> best(cells);
    const int reach = std::min(grid.wf.fft_len() / 4, most_reach) * steps;
    for (const auto& [width, users] : by_width) {
        key_matcher match(grid, users);
        for (const int64_t start : starts) {
            const buffer<cfloat> changes = pilot_changes(grid, history, start);
            for (int offset = -reach; offset <= reach; ++offset)
                match(changes, offset, 1 - offset_penalty * std::abs(offset) / reach,
                      best);
        }
    }
    std::sort(best.begin(), best.end(),
              [](const cell_match& a, const cell_match& b) { return a.score > b.score; });
    const float least = std::max(threshold, least_share * best[0].score);
    best.erase(std::find_if(best.begin(), best.begin() + most_matches,
                            [=](const cell_match& each) { return each.score < least; }),
               best.end());
    return best;
}

} // namespace gr::pofdma::dsp
