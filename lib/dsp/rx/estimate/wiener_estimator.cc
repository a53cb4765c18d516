// SPDX-License-Identifier: GPL-3.0-or-later
#include "wiener_estimator.h"

#include "dsp/base/polynomials.h"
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
/// The error of neighbours' turn, times this lag, stays under half a turn at any useful
/// SNR.
constexpr int far_lag = 5;

/// The turn from branch to branch that the mean delay makes. Neighbours show it roughly,
/// and branches further apart more exactly, as far as the echoes leave them alike.
double mean_turn(const cfloat* gains, int known, int rows, const float* noise,
                 int antennas)
{
    const int width = antennas * rows;
    const auto correlation = [=](int lag) {
        cfloat total;
        for (int antenna = 0; antenna < antennas; ++antenna)
            total +=
                simd::sum(rows - lag,
                          [=, own = gains + antenna * rows](auto at) {
                              typename decltype(at)::complex sum{};
                              for (int row = 0; row < known * width; row += width)
                                  sum = sum + at(own + row + lag) * conj(at(own + row));
                              return sum;
                          }) /
                noise[antenna];
        return total;
    };
    const cfloat near = correlation(1);
    const int lag = std::min(rows / 3, far_lag);
    if (lag < 2 || !std::isnormal(std::norm(near)))
        return turns(near);
    const cfloat far = correlation(lag) * phasor(-lag * turns(near));
    const float weight = float(lag * lag) * std::norm(far);
    return turns(near) + turns(far) / float(lag) * weight / (weight + std::norm(near));
}

} // namespace

wiener_estimator::wiener_estimator(const tone_grid& grid)
    : d_grid(grid),
      d_models(grid.layout),
      d_bases(grid.users),
      d_seen(grid.known.size() * grid.antennas),
      d_errors(grid.layout.blocks() * grid.antennas)
{
    const size_t width = size_t(grid.rows) * grid.antennas;
    for (auto* rows : {&d_observed, &d_residual, &d_turned, &d_coefficients, &d_terms,
                       &d_branch_terms, &d_strongest})
        rows->resize(grid.layout.known_blocks() * width);
    for (auto* row : {&d_noise, &d_powers, &d_scales, &d_sorted})
        row->resize(width);
    d_says.resize(grid.layout.known_blocks());
    d_pooled.resize(grid.rows);
    d_turn.resize(grid.rows);
    d_gains.resize(grid.layout.blocks() * width);
}

void wiener_estimator::observe(const cfloat* blocks, const std::vector<int>& known)
{
    d_known = known;
    d_first_pilot = int(
        std::lower_bound(known.begin(), known.end(), d_grid.layout.preamble_blocks()) -
        known.begin());
    d_models.use(known);
    const size_t elements = d_grid.elements, stacked = d_grid.stacked;
    for (size_t j = 0; j < known.size(); ++j)
        simd::each(int(elements),
                   [=, received = blocks + d_grid.layout.known_block(known[j]) * stacked,
                    sent = &d_grid.known[known[j] * elements],
                    alignment = d_grid.alignment.data(),
                    seen = &d_seen[j * stacked]](auto at) {
                       const auto inverse = conj(at(sent) * at(alignment));
                       for (size_t first = 0; first < stacked; first += elements)
                           at.put(seen + first, at(received + first) * inverse);
                   });
}

void wiener_estimator::prepare(int user)
{
    user_basis& basis = d_bases[user] = {d_grid.pulse_of(user), {}, {}};
    const std::vector<int> own = d_grid.elements_of(user);
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        for (int element : own)
            basis.branches.push_back(antenna * d_grid.elements + element);

    const int rows = int(own.size()), bands = ceil_div(rows, widest_band);
    for (int i = 0; i < bands; ++i) {
        const int first = i * rows / bands, n = (i + 1) * rows / bands - first;
        std::vector<double> shape;
        for (int row = first; row < first + n; ++row)
            shape.push_back(d_grid.pulse(own[row]));
        const std::vector<double> values =
            orthonormal_polynomials(even_points(n), n, n, shape);
        band made{first, n, buffer<cfloat>(n * n), buffer<cfloat>(n * n)};
        for (int k = 0; k < n * n; ++k)
            made.analysis[k % n * n + k / n] = made.synthesis[k] =
                cfloat(1, 1) * float(values[k]);
        basis.bands.push_back(std::move(made));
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

    phase_ramp(0, mean_turn(turned, known, rows, d_usual, d_grid.antennas), d_turn.data(),
               rows);
    simd::each(rows, [=, turn = d_turn.data()](auto at) {
        for (int row = 0; row < known * width; row += rows)
            at.put(turned + row, at(turned + row) * conj(at(turn)));
    });
    for (const band& each : d_user->bands)
        complex_by_real({turned + each.first, rows}, {each.analysis.data(), each.size},
                        {&d_coefficients[each.first], rows}, known * d_grid.antennas,
                        each.size, each.size);
}

// The channel hardly reaches the second differences of the higher degrees.
void wiener_estimator::guess_noise()
{
    const int known = int(d_known.size()),
              first = std::clamp(d_first_pilot - 1, 0, known - 3);
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        float sum = 0, count = 0;
        for (const band& each : d_user->bands)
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
    const int count = std::min(witnesses * (1 + d_grid.antennas), width);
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
    const int antennas = d_grid.antennas, rows = d_rows;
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
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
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
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        d_taken[antenna] = std::reduce(d_scales.begin() + antenna * rows,
                                       d_scales.begin() + (antenna + 1) * rows);

    cfloat* const by_branch = d_branch_terms.data();
    for (const band& each : d_user->bands)
        complex_by_real({values + each.first, rows}, {each.synthesis.data(), each.size},
                        {by_branch + each.first, rows}, terms * d_grid.antennas,
                        each.size, each.size);
    simd::each(rows, [=, turn = d_turn.data()](auto at) {
        for (int row = 0; row < terms * width; row += rows)
            at.put(by_branch + row, at(by_branch + row) * at(turn));
    });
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
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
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

// A Wiener filter's error is the power less what each term explains. That is a small
// difference at a high SNR, so it is summed as what each term leaves.
void wiener_estimator::measure_errors()
{
    const doppler_model& model = *d_model;
    const int terms = model.terms, antennas = d_grid.antennas;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const float* const powers = &d_powers[antenna * d_rows];
        float left[slot_layout::max_preamble + slot_layout::max_groups] = {}, all = 0;
        for (int i = 0; i < d_rows; ++i) {
            all += powers[i];
            for (int term = 0; powers[i] > 0 && term < terms; ++term)
                left[term] += say(powers[i] * model.powers[term]);
        }
        for (int block = 0; block < d_grid.layout.blocks(); ++block) {
            const float* const weights = &model.synthesis[block * terms];
            float error = all * model.unseen[block];
            for (int term = 0; term < terms; ++term)
                error += weights[term] * weights[term] * left[term];
            d_errors[block * antennas + antenna] =
                error * d_usual[antenna] / float(d_rows);
        }
    }
}

void wiener_estimator::operator()(int user)
{
    if (d_bases[user].pulse_of != d_grid.pulse_of(user))
        prepare(user);
    d_user = &d_bases[user];
    d_width = int(branches().size());
    d_rows = d_width / d_grid.antennas;

    const int known = int(d_known.size());
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        float power = 0;
        for (int j = 0; j < known; ++j) {
            cfloat* const row = &d_observed[j * d_width + antenna * d_rows];
            gather(&d_seen[size_t(j) * d_grid.stacked], &branches()[antenna * d_rows], 1,
                   row, d_rows);
            power += energy(row, d_rows) / float(known * d_rows);
        }
        // The input has a power of about 1, so this limit is for a dead antenna alone.
        d_usual[antenna] = std::max(power, 1e-20f);
        d_least[antenna] = d_usual[antenna] / max_snr;
    }
    const auto assume_usual_noise = [this] {
        for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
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
    real_by_complex({d_model->synthesis.data(), d_model->terms},
                    {d_branch_terms.data(), d_width}, {d_gains.data(), d_width},
                    d_grid.layout.blocks(), d_model->terms, d_width);
    measure_errors();
}

} // namespace gr::pofdma::dsp
