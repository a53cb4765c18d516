// SPDX-License-Identifier: GPL-3.0-or-later
#include "wiener_estimator.h"

#include "dsp/base/simd.h"
#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"

#include <numeric>
#include <utility>

namespace gr::pofdma::dsp {
namespace {

/// With that many branches, a channel leaves this share of the pilots' values. Chosen.
constexpr int enough_branches = 16;
constexpr float least_freedom = 0.7f;

/// How much a term tells of a coefficient's power.
float say(float term_power) { return term_power / (1 + term_power); }

/// Among several antennas, one alone must stand out by this many times as much.
constexpr float lone_margin = 2;
} // namespace

wiener_estimator::wiener_estimator(const slot_layout& layout, int antennas)
    : d_layout(layout),
      d_antennas(antennas),
      d_models(d_layout),
      d_says(layout.known_blocks())
{
    d_known.resize(layout.known_blocks());
    std::iota(d_known.begin(), d_known.end(), 0);
    use(d_known);
}

void wiener_estimator::use(const std::vector<int>& known)
{
    d_known = known;
    d_first_pilot =
        int(std::lower_bound(known.begin(), known.end(), d_layout.preamble_blocks()) -
            known.begin());
    d_models.use(known);
}

void wiener_estimator::observe(const shared_tones& t)
{
    const branch_map& map = *t.map;
    const int m = map.subcarriers, n = map.size(), known = int(d_known.size());
    d_basis = &map.basis;
    d_rows = d_basis->size();
    d_width = d_rows * d_antennas;
    for (auto* rows : {&d_observed, &d_residual, &d_turned, &d_coefficients, &d_terms,
                       &d_branch_terms, &d_strongest})
        rows->resize(known * d_width);
    for (auto* row : {&d_noise, &d_powers, &d_scales, &d_sorted})
        row->resize(d_width);
    // The first pass weighs it by 0, which would keep a NaN.
    std::fill(d_residual.begin(), d_residual.end(), cfloat());
    d_pooled.resize(d_rows);
    d_turn.resize(d_rows);
    d_seen.resize(size_t(known) * n);
    simd::each(m, [&, seen = d_seen.data()](auto at) {
        for (int j = 0; j < known; ++j) {
            const cfloat* const row =
                &t.received[size_t(d_layout.known_block(d_known[j])) * n];
            const auto sent = at(&map.pilots[d_known[j] * m]);
            const auto power = norm(sent);
            const auto inverse =
                conj(sent) *
                (1 / (power > weakest_pilot ? power : power * 0 + weakest_pilot));
            for (int i = 0; i < n; i += m)
                at.put(seen + size_t(j) * n + i, at(row + i) * inverse);
        }
    });
    for (int j = 0; j < known; ++j)
        gather(&d_seen[size_t(j) * n], map.by_frequency.data(), 1,
               &d_observed[j * d_width], d_width);
    column_powers(d_observed.data(), known, d_width, nullptr, d_powers.data());
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const float* const own = &d_powers[antenna * d_rows];
        // The input has a power of about 1, so this limit is for a dead antenna alone.
        d_usual[antenna] =
            std::max(std::reduce(own, own + d_rows) / float(known * d_rows), 1e-20f);
        d_least[antenna] = d_usual[antenna] / max_snr;
    }
}

// From branches to coefficients. A branch with an interferer counts only for its share;
// the latest fit stands in for the rest.
void wiener_estimator::analyse()
{
    const int known = int(d_known.size()), width = d_width, rows = d_rows;
    for (int i = 0; i < width; ++i)
        d_scales[i] = 1 - d_usual[i / rows] / d_noise[i];
    cfloat* const turned = d_turned.data();
    simd::each(width, [=, observed = d_observed.data(), residual = d_residual.data(),
                       doubt = d_scales.data()](auto at) {
        for (int row = 0; row < known * width; row += width)
            at.put(turned + row, at(observed + row) - at(residual + row) * at(doubt));
    });

    phase_ramp(0, d_basis->mean_turn(turned, known, d_usual, d_antennas), d_turn.data(),
               rows);
    d_basis->analyse(turned, known * d_antennas, d_turn.data(), d_coefficients.data());
}

// The channel hardly reaches the second differences of the higher degrees.
void wiener_estimator::guess_noise()
{
    const int known = int(d_known.size()),
              first = std::clamp(d_first_pilot - 1, 0, known - 3);
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        float sum = 0, count = 0;
        for (const auto& each : d_basis->bands())
            for (int j = first; j + 2 < known; ++j) {
                const cfloat* const c =
                    &d_coefficients[j * d_width + antenna * d_rows + each.first];
                for (int k = each.size / 2; k < each.size; ++k, ++count)
                    sum += std::norm(c[k] - 2.0f * c[k + d_width] + c[k + 2 * d_width]);
            }
        d_usual[antenna] = std::max(sum / (6 * count), d_least[antenna]);
    }
}

void wiener_estimator::choose_model()
{
    const int known = int(d_known.size()), width = d_width;
    column_powers(d_coefficients.data(), known, width, nullptr, d_powers.data());
    for (int i = 0; i < width; ++i)
        d_powers[i] /= d_usual[i / d_rows];
    const int count = std::min(witnesses * (1 + d_antennas), width);
    d_order.resize(width);
    std::iota(d_order.begin(), d_order.end(), 0);
    // The antennas have the same echoes, so their sum shows best which degrees are
    // strong.
    std::fill(d_pooled.begin(), d_pooled.end(), 0.0f);
    for (int i = 0; i < width; ++i)
        d_pooled[i % d_rows] += d_powers[i];
    std::partial_sort(d_order.begin(), d_order.begin() + count, d_order.end(),
                      [this](int a, int b) {
                          return std::pair(d_pooled[a % d_rows], d_powers[a]) >
                                 std::pair(d_pooled[b % d_rows], d_powers[b]);
                      });
    for (int i = 0; i < count; ++i) {
        const float unit = 1 / std::sqrt(d_usual[d_order[i] / d_rows]);
        for (int j = 0; j < known; ++j)
            d_strongest[j * count + i] = d_coefficients[j * width + d_order[i]] * unit;
    }

    // The log-likelihood, less that of noise alone.
    const auto likelihood = [&](int index) {
        const doppler_model& model = d_models[index];
        real_by_complex({model.analysis.data(), known}, {d_strongest.data(), count},
                        {d_terms.data(), count}, model.terms, known, count);
        double sum = 0, spread = 1;
        for (int i = 0; i < count; ++i) {
            const double power = std::max(d_powers[d_order[i]] / double(known) - 1, 0.1);
            for (int term = 0; term < model.terms; ++term) {
                const double variance = 1 + power * model.powers[term];
                sum += std::norm(d_terms[term * count + i]) * (1 - 1 / variance);
                if ((spread *= variance) > 1e200)
                    sum -= std::log(std::exchange(spread, 1));
            }
        }
        return sum - std::log(spread);
    };
    int best = 0;
    double highest = -HUGE_VAL;
    const auto consider = [&](int index) {
        if (index < 0 || index >= doppler_models::count)
            return;
        if (const double value = likelihood(index); value > highest) {
            highest = value;
            best = index;
        }
    };
    // Every third, and then the winner's neighbours.
    for (int index = 1; index < doppler_models::count; index += 3)
        consider(index);
    const int coarse = best;
    consider(coarse - 1);
    consider(coarse + 1);
    d_model = &d_models[best];
}

// A coefficient that stands out only in the antennas' sum takes its antenna's share of
// that.
void wiener_estimator::pool_powers(float least)
{
    const int antennas = d_antennas, rows = d_rows;
    float shares[max_antennas] = {}, all = 0;
    for (int i = 0; i < rows; ++i) {
        float sum = 0;
        for (int antenna = 0; antenna < antennas; ++antenna)
            sum += d_powers[antenna * rows + i];
        d_pooled[i] = sum > least * std::sqrt(float(antennas)) ? sum : 0;
        for (int antenna = 0; d_pooled[i] > 0 && antenna < antennas; ++antenna)
            shares[antenna] += d_powers[antenna * rows + i];
    }
    for (float& share : shares)
        all += share = std::max(share, 0.0f);
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const float share = all > 0 ? shares[antenna] / all : 0;
        for (int i = 0; i < rows; ++i) {
            float& power = d_powers[antenna * rows + i];
            power = power > least * (antennas > 1 ? lone_margin : 1)
                        ? power
                        : d_pooled[i] * share;
        }
    }
}

// Leaves each coefficient's power over the noise in d_powers.
void wiener_estimator::measure_powers()
{
    float noise = 0, signal = 0, variance = 0;
    for (int term = 0; term < d_model->terms; ++term) {
        noise += d_says[term] = say(d_model->powers[term]);
        signal += d_says[term] * d_model->powers[term];
        variance += d_says[term] * d_says[term];
    }
    column_powers(d_terms.data(), d_model->terms, d_width, d_says.data(),
                  d_powers.data());
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        for (int i = antenna * d_rows; i < (antenna + 1) * d_rows; ++i)
            d_powers[i] = (d_powers[i] / d_usual[antenna] - noise) / signal;
    pool_powers(min_sigmas * std::sqrt(variance) / signal);
}

void wiener_estimator::filter()
{
    const doppler_model& model = *d_model;
    const int known = int(d_known.size()), width = d_width, rows = d_rows,
              terms = model.terms;
    cfloat* const values = d_terms.data();
    const float* const term_powers = model.powers.data();
    real_by_complex({model.analysis.data(), known}, {d_coefficients.data(), width},
                    {values, width}, terms, known, width);

    measure_powers();
    simd::each(width, [=, powers = d_powers.data(), shares = model.pilot_shares.data(),
                       taken = d_scales.data()](auto at) {
        typename decltype(at)::real sum{};
        for (int term = 0; term < terms; ++term) {
            const auto snr = at(powers) * term_powers[term], factor = snr / (1 + snr);
            at.put(values + term * width, at(values + term * width) * factor);
            sum += factor * shares[term];
        }
        at.put(taken, sum);
    });
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        d_taken[antenna] = std::reduce(d_scales.begin() + antenna * rows,
                                       d_scales.begin() + (antenna + 1) * rows);

    cfloat* const by_branch = d_branch_terms.data();
    d_basis->synthesise(values, terms * d_antennas, d_turn.data(), by_branch);
    cfloat* const residual = d_residual.data();
    real_by_complex({model.fit.data(), terms}, {by_branch, width}, {residual, width},
                    known, terms, width);
    simd::each(known * width, [=, observed = d_observed.data()](auto at) {
        at.put(residual, at(observed) - at(residual));
    });
}

// Returns whether the filter assumed about the right noise. A neighbour's preamble has
// the same signs, so only the pilots show all interference.
bool wiener_estimator::measure_noise()
{
    column_powers(residual(0), pilots(), d_width, nullptr, d_scales.data());
    bool right = true;
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const float* const squares = &d_scales[antenna * d_rows];
        const float freedom =
            std::max(float(pilots()) - d_taken[antenna] / float(d_rows), 1.0f);
        float limit = HUGE_VALF;
        if (const auto [low, high] = std::minmax_element(squares, squares + d_rows);
            *high > lone_noise_margin * *low) {
            const auto end = std::copy_n(squares, d_rows, d_sorted.begin()),
                       median = d_sorted.begin() + d_rows / 2;
            std::nth_element(d_sorted.begin(), median, end);
            limit = lone_noise_margin * *median;
        }
        float sum = 0, count = 0;
        for (int i = 0; i < d_rows; ++i) {
            sum += squares[i] > limit ? 0 : squares[i];
            count += !(squares[i] > limit);
        }
        // A filter that takes up much of the pilots may be fitting interference that
        // comes and goes. Believing the little that it leaves would make it take up still
        // more.
        const bool overfits =
            d_rows >= enough_branches && freedom < least_freedom * float(pilots());
        const float usual = std::max(sum / (count * freedom),
                                     overfits ? d_usual[antenna] : d_least[antenna]);
        for (int i = 0; i < d_rows; ++i) {
            const float own =
                squares[i] > limit ? std::max(squares[i] / freedom, usual) : usual;
            float& assumed = d_noise[antenna * d_rows + i];
            right = right && own < settled * assumed && assumed < settled * own;
            assumed = own;
        }
        d_usual[antenna] = usual;
    }
    return right;
}

bool wiener_estimator::may_hold() const
{
    const float snr = std::reduce(d_powers.begin(), d_powers.end()) / float(d_width);
    return snr * d_model->holding_error < most_holding_error;
}

// A Wiener filter's error is the power less what each term explains. That is a small
// difference at a high SNR, so it is summed as what each term leaves.
void wiener_estimator::write(shared_tones& t)
{
    const doppler_model& model = *d_model;
    const std::vector<int>& places = t.map->by_frequency;
    const int terms = model.terms, n = t.map->size(), per_antenna = n / d_antennas;
    const bool held = t.bursts.empty() && may_hold();
    const doppler_model::rows& view = held ? model.by_group : model.by_block;
    t.hold_gains(d_layout, held);
    const int rows = t.rows();
    t.users[0].turn = 0;
    t.users[0].gains.resize(size_t(rows) * n);
    t.noise.resize(size_t(rows) * n);
    d_branch_noise.resize(n);

    std::fill_n(d_seen.begin(), terms * n, cfloat());
    for (int term = 0; term < terms; ++term)
        for (int i = 0; i < d_width; ++i)
            d_seen[term * n + places[i]] = d_branch_terms[term * d_width + i];
    real_by_complex({view.synthesis.data(), terms}, {d_seen.data(), n},
                    {t.users[0].gains.data(), n}, rows, terms, n);

    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const float* const powers = &d_powers[antenna * d_rows];
        float* const own = &d_branch_noise[antenna * per_antenna];
        float left[slot_layout::max_preamble + slot_layout::max_groups] = {}, all = 0;
        std::fill_n(own, per_antenna, d_usual[antenna]);
        for (int i = 0; i < d_rows; ++i) {
            own[places[i]] = d_noise[antenna * d_rows + i];
            all += powers[i];
            for (int term = 0; powers[i] > 0 && term < terms; ++term)
                left[term] += say(powers[i] * model.powers[term]);
        }
        simd::run([&, unit = d_usual[antenna] / float(d_rows),
                   noise = &t.noise[antenna * per_antenna]](auto) {
            for (int row = 0; row < rows; ++row) {
                const float* const weights = &view.synthesis[row * terms];
                float error = all * view.unseen[row];
                for (int term = 0; term < terms; ++term)
                    error += weights[term] * weights[term] * left[term];
#pragma GCC ivdep
                for (int i = 0; i < per_antenna; ++i)
                    noise[size_t(row) * n + i] = own[i] + error * unit;
            }
        });
    }
    std::transform(t.bursts.begin(), t.bursts.end(), t.noise.begin(), t.noise.begin(),
                   std::plus());
}

void wiener_estimator::operator()(shared_tones& t)
{
    observe(t);
    const auto assume_usual_noise = [this] {
        for (int antenna = 0; antenna < d_antennas; ++antenna)
            std::fill_n(&d_noise[antenna * d_rows], d_rows, d_usual[antenna]);
    };
    assume_usual_noise();
    for (int pass = 0; pass < max_passes; ++pass) {
        analyse();
        if (pass == 0) {
            guess_noise();
            assume_usual_noise();
        }
        choose_model();
        filter();
        if (measure_noise())
            break;
    }
    write(t);
}

} // namespace gr::pofdma::dsp
