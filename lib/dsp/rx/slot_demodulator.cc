// SPDX-License-Identifier: GPL-3.0-or-later
#include "slot_demodulator.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <numeric>

namespace gr::pofdma::dsp {

slot_demodulator::slot_demodulator(tone_grid& grid, bool joint)
    : d_grid(grid),
      d_cleaner(grid, grid.layout.blocks() * grid.block_len * 3 / 4,
                grid.layout.blocks() * grid.block_len),
      d_bursts(grid),
      d_beams(grid.antennas),
      d_separator(grid),
      d_widths(grid),
      d_fit(grid),
      d_offsets(grid, d_separator, joint),
      d_delay_meter(grid),
      d_delays(grid),
      d_used(grid.elements),
      d_blocks(size_t(grid.layout.blocks()) * grid.stacked),
      d_weights(grid.elements),
      d_combined(grid.wf.fft_len())
{
    for (int start = 0; start < grid.wf.fft_len(); start += grid.users)
        d_row_starts.push_back(start);
    for (int antenna = 0; antenna < grid.antennas; ++antenna)
        d_dc.emplace_back(grid, antenna);
}

void slot_demodulator::restart(double offset, bool follow)
{
    for (dc_tracker& dc : d_dc)
        dc.forget();
    d_fit.forget();
    d_earlier_snr = HUGE_VALF;
    d_offsets.restart(offset, follow);
    d_delays.forget();
}

void slot_demodulator::separate(const sample_history& history, int64_t start, int block)
{
    cfloat* const matrices = &d_blocks[size_t(block) * d_grid.stacked];
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        d_separator(history.at(d_grid.window(start, block), antenna),
                    matrices + antenna * d_grid.elements, antenna);
    d_beams(matrices, d_grid.elements, d_grid.elements);
}

void slot_demodulator::select(const sample_history& history, int64_t start)
{
    const int64_t first = d_grid.window(start, 0),
                  last = d_grid.window(start, d_grid.layout.blocks() - 1);
    d_cleaner.select(history, first, int(last - first) + d_grid.window_len);
}

// Cuts bursts, and brings each antenna to a level of 1. Returns false for silence.
bool slot_demodulator::set_inputs(int64_t start)
{
    const int blocks = d_grid.layout.blocks();
    d_burst_power = d_bursts.find(d_cleaner.samples(), start)
                        ? d_bursts.cut(d_cleaner.edit(), start)
                        : 0;
    double power = 0;
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna) {
        dc_tracker& dc = d_dc[antenna];
        dc.measure(d_cleaner.samples(), start);
        const float level =
            d_bursts.level(antenna) > min_level ? d_bursts.level(antenna) : 0;
        d_separator.set_input(antenna, dc.dc(), level);
        power += double(level) * level / d_grid.antennas;
        for (int block = 0; d_bursts.any() && block < blocks; ++block) {
            float& noise = d_bursts.noise()[antenna * blocks + block];
            noise = level > 0 ? noise / level / level : 0;
        }
    }
    d_level = float(std::sqrt(power));
    return d_level > 0;
}

// From the known blocks, which it then whitens.
void slot_demodulator::make_beams()
{
    const slot_layout& layout = d_grid.layout;
    const auto known = [&](int j) {
        return &d_blocks[size_t(layout.known_block(j)) * d_grid.stacked];
    };
    for (int j = 0; j < layout.known_blocks(); ++j)
        d_beams.add(known(j), d_grid.elements, d_grid.elements);
    if (!d_beams.solve(least_correlation))
        return;
    for (int j = 0; j < layout.known_blocks(); ++j)
        d_beams(known(j), d_grid.elements, d_grid.elements);
    for (int block = 0; block < layout.blocks(); ++block)
        d_beams.spread(d_bursts.noise() + block, layout.blocks());
}

// Returns the users' mean SNR, or 0 if nobody is there.
float slot_demodulator::fit_users(int64_t start)
{
    const slot_layout& layout = d_grid.layout;
    d_snr = 0;
    if (!set_inputs(start))
        return 0;
    d_beams.clear();
    int round = 0;
    do {
        for (int j = 0; j < layout.known_blocks(); ++j)
            separate(d_cleaner.samples(), start, layout.known_block(j));
        if (round == 0 && d_grid.antennas > 1)
            make_beams();
        d_grid.divide(d_widths(d_blocks.data()));
        d_fit(d_blocks.data(), d_offsets.expected(),
              d_bursts.any() ? d_bursts.noise() : nullptr);
    } while (++round < max_rounds && d_offsets.update(d_fit.users()));

    float sum = 0, logarithms = 0, count = 0;
    for (const user_fit& fit : d_fit.users()) {
        const float most = fit.moving ? std::max(motion_allowance * (1 / fit.change - 1),
                                                 least_moving_snr)
                                      : fit.snr;
        sum += fit.active ? std::min(fit.snr, most) : 0;
        logarithms += fit.active ? std::log(fit.snr) : 0;
        count += fit.active;
    }
    if (count == 0)
        return 0;
    d_snr = std::exp(logarithms / count);
    return sum / count;
}

float slot_demodulator::measure(const sample_history& history, int64_t start)
{
    const auto clean = [&] {
        d_slots_uncleaned = 0;
        return d_foreign = d_cleaner.clean(common_offset());
    };
    select(history, start);
    const bool due = d_foreign || d_earlier_snr == HUGE_VALF ||
                     d_slots_uncleaned >= slots_between_cleanings;
    if (due)
        clean();
    float snr = fit_users(start);
    if (!due && (snr > 0 ? d_snr * sudden_fall < d_earlier_snr || d_earlier_snr == 0
                         : !d_cleaner.looks_white())) {
        const bool had_bursts = d_bursts.any();
        select(history, start);
        if (clean() || had_bursts)
            snr = fit_users(start);
    }
    if (snr == 0)
        return 0;
    for (int j = 0; j < d_grid.layout.payload_blocks(); ++j)
        separate(d_cleaner.samples(), start, d_grid.layout.payload_block(j));
    d_delays.update(d_delay_meter(d_cleaner.samples(), start, d_separator, d_beams,
                                  d_blocks.data(), d_fit),
                    d_fit.users());
    return snr;
}

bool slot_demodulator::is_slow()
{
    float sum = 0, count = 0;
    for (const user_fit& fit : d_fit.users()) {
        if (!fit.active || !fit.moving)
            continue;
        if (fit.change > slow_for_one)
            return false;
        sum += fit.change;
        ++count;
    }
    return sum <= slow_on_average * count;
}

// Maximum-ratio weights for the slot's last block. They leave the noise as it is, and
// each subcarrier with the phase of its image nearest to DC.
void slot_demodulator::weigh_images()
{
    const int n = d_grid.wf.fft_len(), elements = d_grid.elements;
    const cfloat* channel = d_fit.channel();
    const auto remoteness = [this](int element) {
        return d_grid.occupied[element] ? std::abs(d_grid.frequency[element]) : HUGE_VALF;
    };
    for (int tone = 0; tone < n; ++tone) {
        int principal = tone;
        float power = 0;
        for (int element = tone; element < elements; element += n) {
            power += std::norm(channel[element]);
            if (remoteness(element) < remoteness(principal))
                principal = element;
        }
        const float magnitude =
            std::sqrt(power) * std::sqrt(std::norm(channel[principal]));
        const bool used =
            d_fit.users()[tone % d_grid.users].active && magnitude > min_level;
        const cfloat phase = used ? channel[principal] / magnitude : 0;
        for (int element = tone; element < elements; element += n)
            d_weights[element] =
                std::conj(channel[element]) * phase * d_grid.alignment[element];
    }
}

void slot_demodulator::write(cfloat* tones, slot_report& report)
{
    report.level = d_level;
    report.combs = d_grid.combs;
    for (int user = 0; user < d_grid.users; ++user) {
        const user_fit& fit = d_fit.users()[user];
        report.users[user] = {};
        report.users[user].active = fit.active;
        report.users[user].cfo = float(fit.offset);
        report.users[user].delay = d_delays.delay(user);
        report.users[user].drift_ppm = fit.drift / float(d_grid.wf.block_len()) * 1e6f;
    }

    const float used = find_weak_bursts();
    double foreign = (double(d_cleaner.removed()) + d_burst_power) / d_level / d_level,
           own = 0;
    report.antenna_snr_db.assign(d_grid.antennas, 0);
    if (d_grid.antennas == 1 && !d_bursts.any() && is_slow()) {
        report.gains.clear();
        combine_images(tones);
        own = used;
    } else {
        whitener::matrix mixing = d_beams.mixing();
        for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
            for (cfloat& share : mixing[antenna])
                share *= d_bursts.level(antenna) / d_level;
        if (!d_combiner)
            d_combiner.emplace(d_grid);
        (*d_combiner)(d_blocks.data(), d_bursts.noise(), d_fit, mixing, tones, report);
        foreign += d_combiner->shared_noise();
        for (const user_report& user : report.users)
            own += user.active ? from_db(user.power_db) / d_level / d_level /
                                     (d_grid.users * d_grid.oversample)
                               : 0;
    }
    report.interference_db =
        own > 0 ? std::max(float(to_db(foreign / own)), slot_report::no_interference_db)
                : slot_report::no_interference_db;
}

// Returns the first beam's mean power in the users' elements, as a share of all elements.
float slot_demodulator::find_weak_bursts()
{
    const int elements = d_grid.elements, users = d_grid.users;
    for (int first = 0; first < elements; first += users)
        for (int user = 0; user < users; ++user)
            d_used[first + user] =
                d_fit.users()[user].active ? d_grid.occupied[first + user] : 0;
    const float count = std::reduce(d_used.begin(), d_used.end());
    float powers[max_antennas] = {};
    const std::vector<int>& clean = d_fit.clean_blocks();
    for (int antenna = 0; antenna < d_grid.antennas; ++antenna)
        for (int j : {clean.front(), clean[clean.size() * 3 / 4], clean.back()}) {
            const cfloat* const bins =
                &d_blocks[size_t(d_grid.layout.known_block(j)) * d_grid.stacked +
                          antenna * elements];
            const cfloat squares =
                simd::sum(elements, [=, used = d_used.data()](auto at) {
                    return at(bins) * (at(bins).v * at(used));
                });
            powers[antenna] += (squares.real() + squares.imag()) / (3 * count);
        }
    d_bursts.find_weak(d_blocks.data(), d_used.data(), powers);
    d_fit.note_bursts(d_bursts.noise());
    return powers[0] * count / float(elements);
}

void slot_demodulator::combine_images(cfloat* tones)
{
    weigh_images();
    const int n = d_grid.wf.fft_len(), elements = d_grid.elements;
    for (int block = d_grid.layout.blocks() - 1; block >= 0; --block) {
        simd::each(n,
                   [=, images = &d_blocks[size_t(block) * elements], step = d_fit.step(),
                    weights = d_weights.data(), combined = d_combined.data()](auto at) {
                       typename decltype(at)::complex sum{};
                       for (int image = 0; image < elements; image += n) {
                           const auto weight = at(weights + image);
                           sum = sum + at(images + image) * weight;
                           at.put(weights + image, weight * at(step + image));
                       }
                       at.put(combined, sum);
                   });
        transpose(d_combined.data(), d_row_starts, d_grid.users, 1,
                  tones + size_t(block) * n);
    }
}

void slot_demodulator::next_slot(int shift)
{
    for (dc_tracker& dc : d_dc)
        dc.next_slot();
    d_fit.next_slot();
    d_earlier_snr = d_snr;
    ++d_slots_uncleaned;
    d_offsets.next_slot();
    d_delays.next_slot(float(shift) / float(d_grid.oversample));
}

} // namespace gr::pofdma::dsp
