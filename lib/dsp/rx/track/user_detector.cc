// SPDX-License-Identifier: GPL-3.0-or-later
#include "user_detector.h"

#include "joined_sums.h"

namespace gr::pofdma::dsp {

user_detector::user_detector(const tone_grid& grid, const pilot_gains& gains,
                             turn_fit& turns, user_fits& users)
    : d_grid(grid),
      d_gains(gains),
      d_turns(turns),
      d_users(users),
      d_channel(grid.stacked),
      d_step(grid.stacked),
      d_group_step(grid.stacked),
      d_powers(grid.stacked),
      d_coherent(grid.users),
      d_roughness(grid.users),
      d_slopes((grid.layout.groups() + 1) * grid.users)
{
    for (int element = 0; element < grid.stacked; ++element)
        d_shows_motion.push_back(!grid.is_at_both_edges(element));
}

void user_detector::average()
{
    const slot_layout& layout = d_grid.layout;
    const int preamble = layout.preamble_blocks(), known = layout.known_blocks();
    const size_t elements = d_grid.stacked;
    d_turns.predict(1, d_step.data());
    d_turns.predict(layout.group_blocks(), d_group_step.data());
    simd::each(
        int(elements), [=, observed = d_gains.row(0), step = d_step.data(),
                        group_step = d_group_step.data(), channel = d_channel.data(),
                        per_known = d_gains.per_known(), per_pilot = d_gains.per_pilot(),
                        powers = d_powers.data()](auto at) {
            typename decltype(at)::complex all{}, pilots{};
            for (int j = 0; j < preamble; ++j)
                all = all * at(step) + at(observed + j * elements);
            for (int j = preamble; j < known; ++j) {
                all = all * at(group_step) + at(observed + j * elements);
                pilots = pilots * at(group_step) + at(observed + j * elements);
            }
            at.put(channel, all * at(per_known));
            at.put(powers, join(norm(all) * at(per_known), norm(pilots) * at(per_pilot)));
        });
    d_grid.sum_columns(d_powers.data(), d_coherent.data());
}

// How much the gains differ from pilot to pilot, and from one element to the next.
void user_detector::measure_smoothness()
{
    const size_t stacked = d_grid.stacked;
    const int pilots = d_grid.layout.groups() + 1, users = d_grid.users;
    const cfloat* const observed = d_gains.row(d_grid.layout.preamble_blocks() - 1);
    simd::each(users, [=, group_step = d_group_step.data(),
                       occupied = d_grid.occupied.data(),
                       elements = size_t(d_grid.elements), slopes = d_slopes.data(),
                       shows_motion = d_shows_motion.data(),
                       roughness = d_roughness.data()](auto at) {
        typename decltype(at)::complex steps{}, energies{};
        for (int j = 0; j < pilots; ++j) {
            const cfloat* const gains = observed + j * stacked;
            typename decltype(at)::complex slope{};
            for (size_t first = 0; first < stacked; first += elements)
                for (size_t row = first + users; row < first + elements; row += users) {
                    const auto a = at(gains + row), b = at(gains + row - users);
                    slope = slope + a * conj(b);
                    energies.v += (a.v * a.v + b.v * b.v) *
                                  (at(occupied + row) * at(occupied + row - users));
                }
            at.put(slopes + j * users, slope);
            for (size_t row = 0; j > 0 && row < stacked; row += users) {
                const auto step =
                    at(gains + row) - at(gains + row - stacked) * at(group_step + row);
                steps.v += step.v * step.v * at(shows_motion + row);
            }
        }
        at.put(roughness,
               join(steps.real() + steps.imag(), energies.real() + energies.imag()));
    });
}

// The roughness in time and that in frequency are each no less than the noise.
void user_detector::detect_motion(int user, float steady_noise, float branches)
{
    user_fit& fit = d_users[user];
    const float m = float(d_grid.wf.symbols_per_user()),
                pilots = float(d_grid.layout.groups()),
                energy = d_gains.energies(user).imag(), steps = d_roughness[user].real(),
                paired = d_roughness[user].imag();
    if (!(energy > 0))
        return;
    cfloat slope;
    float magnitudes = 0;
    for (int j = 0; j <= d_grid.layout.groups(); ++j) {
        slope += d_slopes[j * d_grid.users + user];
        magnitudes += std::sqrt(std::norm(d_slopes[j * d_grid.users + user]));
    }
    const float along = std::abs(slope), in_time = d_turns.correlation(user),
                in_frequency = paired > 0 ? 2 * along / paired : 0,
                agreement = magnitudes > 0 ? along / magnitudes : 0,
                count = pilots * d_gains.antennas(user);
    const bool found =
        m * count * in_time * in_time > chance_in_time ||
        ((m - 1) * count * in_frequency * in_frequency > chance_in_frequency &&
         (pilots + 1) * agreement * agreement > chance_agreement);

    fit.change = steps / (2 * energy);
    const float power = energy / (pilots * branches);
    const float noise =
        power * std::clamp(std::min(fit.change, 1 - in_frequency), 1 / max_snr, 1.0f);
    // Leakage from a user's own offset is smooth over frequency, but small.
    const float sure_noise = fit.change > turn_fit::fast_decay
                                 ? noise
                                 : power * std::max(fit.change, 1 / max_snr);
    fit.moving = fit.active ? steady_noise > moving_misfit * sure_noise : found;
    if (fit.moving) {
        fit.snr = std::max(fit.snr, (power / noise - 1) * branches / m);
        fit.active = true;
    }
}

void user_detector::operator()()
{
    average();
    measure_smoothness();

    const int preamble = d_grid.layout.preamble_blocks(),
              known = d_grid.layout.known_blocks();
    const std::vector<int>& clean = d_gains.clean_blocks();
    const int m = d_grid.wf.symbols_per_user();
    const auto is_pilot = [=](int j) { return j >= preamble; };
    const float pilots = float(std::count_if(clean.begin(), clean.end(), is_pilot));
    for (int user = 0; user < d_grid.users; ++user) {
        const float shape = float(m) * d_gains.antennas(user),
                    branches = d_gains.branches(user);
        const float chance =
            (shape + quantile * std::sqrt(shape) + skew_term) / (shape * pilots);
        const float steady = d_coherent[user].real();
        const float scatter =
            d_gains.energies(user).real() + d_gains.energies(user).imag() - steady;
        const float signal = steady / float(known * m);
        const float noise =
            std::max(scatter / (branches * float(known - 1)), signal / max_snr);
        user_fit& fit = d_users[user];
        fit.snr = signal / noise;
        fit.active = d_coherent[user].imag() > chance * d_gains.energies(user).imag();
        detect_motion(user, noise, branches);
        fit.active = fit.active && fit.snr > 0 && std::isfinite(fit.offset);
    }
}

} // namespace gr::pofdma::dsp
