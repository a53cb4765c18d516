// SPDX-License-Identifier: GPL-3.0-or-later
#include "spur_canceller.h"

#include "dsp/base/peak.h"
#include "dsp/base/simd.h"
#include "dsp/base/small_matrix.h"
#include "dsp/base/vector_math.h"

#include <Eigen/Cholesky>

namespace gr::pofdma::dsp {
namespace {

/// The negative log-likelihood of each run of values as noise of its own power, which is
/// 1 or more. The user's gain has taken one value's worth of it.
float cost_as_noise(const cfloat* values, int n, int run)
{
    float sum = 0;
    for (int first = 0; first < n; first += run) {
        const float power = energy(values + first, run) / float(run - 1);
        sum += float(run - 1) * (power > 1 ? 1 + std::log(power) : power);
    }
    return sum;
}

} // namespace

spur_canceller::spur_canceller(const tone_grid& grid)
    : d_grid(grid),
      d_found(grid.antennas),
      d_misfits(grid.elements),
      d_usual(grid.users),
      d_largest(grid.users),
      d_size(2 << std::ilogb(steps_per_turn * grid.layout.blocks() - 1)),
      d_fft(fft::forward, d_size),
      d_series(d_size),
      d_spectra{d_series, d_series}
{
}

void spur_canceller::clear()
{
    for (spurs& found : d_found) {
        found.frequencies.clear();
        found.amplitudes.clear();
        found.shapes.clear();
    }
}

// Returns the element that stands out most, if any does.
std::optional<int> spur_canceller::find_misfit(const pilot_fit& fit, int antenna)
{
    const int elements = d_grid.elements, users = d_grid.users,
              first = antenna * elements, known = d_grid.layout.known_blocks();
    float* const misfits = d_misfits.data();
    simd::each(users, [=, energies = fit.gains().element_energies() + first,
                       channel = fit.channel() + first,
                       per_known = fit.gains().per_known()[first], sums = d_usual.data(),
                       largest = d_largest.data()](auto at) {
        typename decltype(at)::real sum{}, most{};
        for (int row = 0; row < elements; row += users) {
            const auto energy = at(energies + row);
            const auto misfit =
                (energy.real() + energy.imag()) * (1 + 1 / user_detector::max_snr) -
                norm(at(channel + row)) * (1 / per_known);
            at.put(misfits + row, misfit);
            sum += misfit;
            most = misfit > most ? misfit : most;
        }
        at.put(sums, sum);
        at.put(largest, most);
    });
    std::optional<int> peak;
    const float ratio = 1 + sigmas / std::sqrt(float(known - 1));
    for (int user = 0; user < users; ++user) {
        const float sum = d_usual[user], most = d_largest[user];
        // A user with one element has no others to go by.
        const float others = fit.gains().elements(user) - 1;
        d_usual[user] = others > 0 ? (sum - most) / others : most;
        if (most > ratio * d_usual[user] && (!peak || most > misfits[*peak]))
            for (peak = user; misfits[*peak] != most;)
                *peak += users;
    }
    return peak;
}

// Takes out of each element's values what its user's gain explains.
void spur_canceller::project(cfloat* values) const
{
    const int run = int(d_times.size());
    for (size_t first = 0; first < d_signal.size(); first += run) {
        const cfloat gain = correlate(values + first, &d_signal[first], run);
        for (size_t i = first; i < first + run; ++i)
            values[i] -= gain * d_signal[i];
    }
}

void spur_canceller::gather_bins(const cfloat* blocks, const pilot_fit& fit, int antenna,
                                 int peak)
{
    const slot_layout& layout = d_grid.layout;
    const std::vector<int>& clean = fit.gains().clean_blocks();
    d_times.clear();
    for (int j : clean)
        d_times.push_back(layout.known_block(j));
    d_elements = {peak};
    for (int element = 0; element < d_grid.elements; ++element)
        if (element != peak && d_grid.occupied[element] &&
            wrap(d_grid.bins[element] - d_grid.bins[peak] + reach, d_grid.elements) <=
                2 * reach)
            d_elements.push_back(element);

    d_scales.clear();
    d_signal.clear();
    d_residual.clear();
    const float count = float(clean.size());
    for (const int element : d_elements) {
        const int stacked = antenna * d_grid.elements + element;
        const float noise = d_usual[element % d_grid.users] / (count - 1);
        d_scales.push_back(noise > 0 ? fit.gains().weights()[stacked] / std::sqrt(noise)
                                     : 0);
        for (size_t j = 0; j < clean.size(); ++j) {
            d_signal.push_back(
                d_grid.known[size_t(clean[j]) * d_grid.elements + element] *
                phasor(double(turns(fit.step()[stacked])) * d_times[j]) /
                std::sqrt(count));
            d_residual.push_back(blocks[size_t(d_times[j]) * d_grid.stacked + stacked] *
                                 d_scales.back());
        }
    }
    project(d_residual.data());
}

// The peak's periodogram, over the part of each frequency that the projection leaves. It
// gives the turn in a block, so every frequency near `middle` with that turn is listed.
void spur_canceller::search_frequency(double middle, spurs& found)
{
    for (int i = 0; i < 2; ++i) {
        std::fill(d_series.begin(), d_series.end(), cfloat());
        for (size_t j = 0; j < d_times.size(); ++j)
            d_series[d_times[j]] = (i == 0 ? d_residual : d_signal)[j];
        d_fft(d_series.data(), d_spectra[i].data());
    }
    const auto explained = [this](int step) {
        return std::norm(d_spectra[0][step & (d_size - 1)]) /
               std::max(float(d_times.size()) -
                            std::norm(d_spectra[1][step & (d_size - 1)]),
                        1.0f);
    };
    int best = 0;
    float most = 0;
    for (int step = 0; step < d_size; ++step)
        if (explained(step) > most)
            most = explained(best = step);
    const double distance = 1 / d_grid.turns_per_subcarrier(),
                 turn = (best + double(peak_between(explained(best - 1), most,
                                                    explained(best + 1)))) /
                        d_size,
                 nearest = middle + std::remainder(turn * distance - middle, distance);
    found.frequencies.clear();
    for (const double alias : {nearest, nearest - distance, nearest + distance})
        if (std::abs(alias - middle) < 1)
            found.frequencies.push_back(alias);
}

void spur_canceller::list_carriers(const user_fits& users, double middle,
                                   spurs& found) const
{
    const double least =
        same_carrier / (d_grid.turns_per_subcarrier() * d_grid.layout.blocks());
    std::vector<double>& listed = found.frequencies;
    // dc_tracker may have taken a carrier for DC, and so has made one there.
    listed.assign(std::abs(middle) < 1, 0);
    for (const user_fit& user : users)
        if (user.active && std::abs(user.offset - middle) < 1 &&
            std::none_of(listed.begin(), listed.end(), [&](double other) {
                return std::abs(other - user.offset) < least;
            }))
            listed.push_back(user.offset);
    // There is nothing to gain from so many, and much to compute.
    if (listed.size() > 2 * d_times.size())
        listed.clear();
}

// With the residual y = A a + noise, and amplitudes of the power p that would explain all
// of it, a = (A^H A + I / p)^-1 A^H y.
void spur_canceller::explain(separator& transform, spurs& tried)
{
    const int count = int(tried.frequencies.size()), n = int(d_residual.size()),
              run = int(d_times.size());
    tried.evidence = 0;
    if (count == 0)
        return;
    tried.shapes.resize(size_t(count) * d_grid.elements);
    tried.amplitudes.resize(count);
    d_model.resize(size_t(count) * n);
    for (int spur = 0; spur < count; ++spur) {
        cfloat *const shape = &tried.shapes[size_t(spur) * d_grid.elements],
                      *const values = &d_model[size_t(spur) * n];
        transform.respond(tried.frequencies[spur], shape);
        for (int j = 0; j < run; ++j) {
            const cfloat turn = phase(tried.frequencies[spur], d_times[j]);
            for (size_t i = 0; i < d_elements.size(); ++i)
                values[i * run + j] = shape[d_elements[i]] * turn * d_scales[i];
        }
        project(values);
    }
    // In units of the RMS amplitude, p is 1.
    const auto model = [&](int spur) { return &d_model[size_t(spur) * n]; };
    const float size =
        std::sqrt(energy(d_residual.data(), n) / energy(model(0), count * n));
    scale(model(0), size, model(0), count * n);
    // In double precision, since Eigen's loads of single-precision scalars are
    // misaligned.
    Eigen::MatrixXcd gram = Eigen::MatrixXcd::Identity(count, count);
    Eigen::VectorXcd amplitudes(count);
    for (int row = 0; row < count; ++row) {
        amplitudes(row) = correlate(d_residual.data(), model(row), n);
        for (int column = 0; column <= row; ++column)
            gram(row, column) += correlate(model(column), model(row), n);
    }
    const Eigen::LLT<Eigen::Ref<Eigen::MatrixXcd>> factors(gram);
    amplitudes = factors.solve(amplitudes).eval();
    buffer<cfloat> left(d_residual.begin(), d_residual.end());
    for (int spur = 0; spur < count; ++spur) {
        const cfloat amplitude(amplitudes(spur));
        for (int i = 0; i < n; ++i)
            left[i] -= model(spur)[i] * amplitude;
        tried.amplitudes[spur] = amplitude * size;
    }
    const auto evidence = float(
        cost_as_noise(d_residual.data(), n, run) - cost_as_noise(left.data(), n, run) -
        amplitudes.squaredNorm() - 2 * gram.diagonal().real().array().log().sum());
    if (factors.info() == Eigen::Success && std::isfinite(evidence))
        tried.evidence = evidence;
}

void spur_canceller::subtract(const spurs& found, cfloat* matrix, int block)
{
    d_weights.clear();
    for (size_t i = 0; i < found.frequencies.size(); ++i)
        d_weights.push_back(-found.amplitudes[i] * phase(found.frequencies[i], block));
    if (!d_weights.empty())
        add_weighted_rows({found.shapes.data(), d_grid.elements}, d_weights.data(),
                          int(d_weights.size()), matrix, d_grid.elements);
}

void spur_canceller::subtract(cfloat* matrices, int block)
{
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        subtract(d_found[antenna], matrices + antenna * d_grid.elements, block);
}

bool spur_canceller::cancel_more(cfloat* blocks, const pilot_fit& fit,
                                 separator& transform)
{
    const auto append = [](auto& all, const auto& more) {
        all.insert(all.end(), more.begin(), more.end());
    };
    bool any = false;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        const std::optional<int> peak = find_misfit(fit, antenna);
        if (!peak)
            continue;
        gather_bins(blocks, fit, antenna, *peak);
        const double middle = transform.common() + d_grid.signed_bin(*peak);
        search_frequency(middle, d_single);
        list_carriers(fit.users(), middle, d_carriers);
        explain(transform, d_single);
        explain(transform, d_carriers);
        const spurs& best =
            d_single.evidence - needed / 2 > d_carriers.evidence ? d_single : d_carriers;
        if (std::max(d_single.evidence, d_carriers.evidence) < needed)
            continue;
        for (int j = 0; j < d_grid.layout.known_blocks(); ++j) {
            const int block = d_grid.layout.known_block(j);
            subtract(best,
                     blocks + size_t(block) * d_grid.stacked + antenna * d_grid.elements,
                     block);
        }
        append(d_found[antenna].frequencies, best.frequencies);
        append(d_found[antenna].amplitudes, best.amplitudes);
        append(d_found[antenna].shapes, best.shapes);
        any = true;
    }
    return any;
}

} // namespace gr::pofdma::dsp
