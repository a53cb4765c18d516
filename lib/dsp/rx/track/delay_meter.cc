// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_meter.h"

#include "joined_sums.h"

namespace gr::pofdma::dsp {

delay_meter::delay_meter(const tone_grid& grid)
    : d_grid(grid),
      d_gap(grid.stacked),
      d_steps(grid.users),
      d_step_sizes(grid.users),
      d_readings(grid.users)
{
    for (int element = 0; element < grid.elements; ++element) {
        const int next = (element + grid.users) % grid.elements;
        const float distance = (grid.frequency[next] - grid.frequency[element]) *
                               float(grid.wf.fft_len()) / float(grid.spacing());
        d_has_next.push_back(std::abs(distance - 1) <= spacing_tolerance &&
                             grid.occupied[element] && grid.occupied[next]);
    }
    for (int bin : grid.bins)
        d_prefix_turn.push_back(
            phasor(double(bin) * grid.wf.cp_len() / grid.wf.fft_len()));
    for (int i = 0; i < 3; ++i) {
        d_terms[i].resize(grid.stacked);
        d_sums[i].resize(grid.users);
    }
}

void delay_meter::correlate_gaps(const sample_history& history, int64_t start,
                                 separator& transform, const whitener& beams,
                                 const cfloat* blocks, const pilot_fit& fit, int stride)
{
    const int elements = d_grid.stacked, gap_len = d_grid.block_len - d_grid.window_len;
    cfloat *earlier = d_terms[0].data(), *later = d_terms[1].data(),
           *variance = d_terms[2].data();
    for (auto& terms : d_terms)
        std::fill(terms.begin(), terms.end(), cfloat());
    // Only payload blocks are independent of their neighbours and of other users' blocks.
    for (int j = 0, gaps = 0; j < d_grid.layout.payload_blocks(); ++j) {
        const int block = d_grid.layout.payload_block(j);
        if (j % d_grid.layout.group_payload() == 0 || fit.gains().is_hit(block - 1) ||
            fit.gains().is_hit(block) || gaps++ % stride != 0)
            continue;
        for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
            transform.transform(
                history.at(d_grid.window(start, block) - gap_len, antenna), gap_len,
                &d_gap[antenna * d_grid.elements], antenna);
        beams(d_gap.data(), d_grid.elements, d_grid.elements);
        simd::each(elements, [=, gap = d_gap.data(),
                              tones = blocks + size_t(block) * elements](auto at) {
            const auto with_later = at(gap) * conj(at(tones));
            at.put(earlier, at(earlier) + at(gap) * conj(at(tones - elements)));
            at.put(later, at(later) + with_later);
            at.put(variance,
                   at(variance) + decltype(with_later){with_later.v * with_later.v});
        });
    }
    simd::each(elements,
               [=, occupied = d_grid.occupied.data(), weights = fit.gains().weights(),
                turn = d_prefix_turn.data()](auto at) {
                   const auto weight = at(occupied) * at(weights) * at(weights);
                   at.put(earlier, at(earlier) * weight);
                   at.put(later, at(later) * at(turn) * weight);
                   at.put(variance, at(variance) * weight * weight);
               });
    for (int i = 0; i < 3; ++i)
        d_grid.sum_columns(d_terms[i].data(), d_sums[i].data());
}

void delay_meter::sum_steps(const pilot_fit& fit)
{
    simd::each(d_grid.users, [users = d_grid.users, elements = d_grid.elements,
                              stacked = d_grid.stacked, gains = fit.channel(),
                              has_next = d_has_next.data(), sums = d_steps.data(),
                              sizes = d_step_sizes.data()](auto at) {
        typename decltype(at)::complex sum{}, size{};
        for (const cfloat* own = gains; own < gains + stacked; own += elements)
            for (int row = 0; row < elements; row += users) {
                const int next = row + users < elements ? row + users : 0;
                const auto step =
                    at(own + next) * conj(at(own + row)) * at(has_next + row);
                sum = sum + step;
                size = size + join(simd::square_root(norm(step)), at(has_next + row));
            }
        at.put(sums, sum);
        at.put(sizes, size);
    });
}

void delay_meter::read_slope(int user, const pilot_fit& fit)
{
    const float period = float(d_grid.wf.fft_len()) / float(d_grid.spacing());
    const cfloat steps = d_steps[user];
    const float magnitudes = d_step_sizes[user].real(), count = d_step_sizes[user].imag();
    if (!(std::sqrt(std::norm(steps)) > min_agreement * magnitudes))
        return;
    const user_fit& found = fit.users()[user];
    const float per_radian = period / float(2 * pi);
    delay_reading& reading = d_readings[user];
    reading.period = period;
    reading.fine =
        -turns(steps) * period - found.drift * float(d_grid.layout.blocks()) / 2;
    reading.fine_variance = per_radian * per_radian /
                            (found.snr * float(d_grid.layout.known_blocks()) * count);
}

const std::vector<delay_reading>&
delay_meter::operator()(const sample_history& history, int64_t start,
                        separator& transform, const whitener& beams, const cfloat* blocks,
                        const pilot_fit& fit, int stride)
{
    correlate_gaps(history, start, transform, beams, blocks, fit, stride);
    sum_steps(fit);
    const double common = transform.common();
    const float prefix = float(d_grid.wf.cp_len());
    const double gap = double(prefix) / d_grid.wf.fft_len(); // in windows
    for (int user = 0; user < d_grid.users; ++user) {
        delay_reading& reading = d_readings[user] = {};
        if (!fit.users()[user].active)
            continue;
        // The user's own offset turns it from the middle of a window to its part of the
        // gap.
        const double own = (fit.users()[user].offset - common) * (0.5 + gap / 4);
        const float earlier = (d_sums[0][user] * phasor(-common - own)).real();
        const float later = (d_sums[1][user] * phasor(common * gap + own)).real();
        const float both = earlier + later;
        const float variance = d_sums[2][user].real() + d_sums[2][user].imag();
        if (!(both > 0 && variance > 0))
            continue;
        reading.coarse =
            prefix * std::clamp(earlier / both, 0.0f, 1.0f) - float(d_grid.lead);
        reading.coarse_variance = prefix * prefix / 4 * (variance / both) / both;
        if (!fit.users()[user].shared)
            read_slope(user, fit);
    }
    return d_readings;
}

} // namespace gr::pofdma::dsp
