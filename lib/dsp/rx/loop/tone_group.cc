// SPDX-License-Identifier: GPL-3.0-or-later
#include "tone_group.h"

#include "dsp/base/vector_math.h"

#include <mutex>

namespace gr::pofdma::dsp {

user_report tone_group::report_on(int user, const waveform& wf, float level) const
{
    constexpr double least = 1e-3;
    const sharer& own = tones.users[user];
    const transmission& t = users[user];
    const int n = tones.map->size(), rows = tones.rows(), first = rows / 4,
              last = rows - 1 - rows / 4;
    const double power = energy(own.gains.data(), rows * n) / double(rows),
                 period = double(wf.fft_len()) /
                          (wf.periodic() ? wf.n_users() / t.combs.width : 1),
                 late =
                     -own.fit.slope * period - tones.drift * double(tones.blocks()) / 2;
    const cfloat *const before = &own.gains[size_t(first) * n],
                        *const after = &own.gains[size_t(last) * n];
    const double step =
        energy(before, n) + energy(after, n) - 2 * correlate(before, after, n).real();

    user_report report{true};
    report.snr_db = float(to_db(std::max<double>(
        energy(t.gains.data(), t.size()) / (t.level * double(t.size())), least)));
    report.power_db = float(to_db(std::max(power, 1e-20) * level * level /
                                  (t.subcarriers * tones.map->antennas)));
    report.cfo = float(tones.offset + own.turn * wf.fft_len() / wf.block_len());
    report.delay = tones.delay + float(std::remainder(late - tones.delay, period));
    report.drift_ppm = tones.drift / float(wf.block_len()) * 1e6f;
    if (step > 0 && power > 0)
        report.doppler =
            doppler_shift(wf, std::sqrt(step / power) /
                                  (tones.row_starts[last] - tones.row_starts[first]));
    report.combs = t.combs;
    return report;
}

// The loop gets a part of the way, in decibels, to the SNR that the user would have
// alone. In fading, with the data as pilots, it also removes much of the noise that the
// gains' errors make. The constants were fitted to simulated goodputs.
float tone_group::usable_sinr_db(int user, float first_sinr, double doppler_turns) const
{
    constexpr double part = 0.7, most_db = 4, fading_turns = 0.1;
    const int m = tones.map->subcarriers, n = tones.map->size(), row = tones.rows() / 2;
    const cfloat* const gains = &tones.users[user].gains[size_t(row) * n];
    const float* const noise = tones.noise_of(row);
    double alone_db = 0, white_db = 0;
    for (int tone = 0; tone < m; ++tone) {
        double snr = 1, in_white = 1;
        for (int i = tone; i < n; i += m) {
            snr += std::norm(gains[i]) / noise[i];
            in_white += std::norm(gains[i]) / tones.white_share /
                        tones.antenna_noise[i * tones.map->antennas / n];
        }
        alone_db += to_db(snr) / m;
        white_db += to_db(in_white) / m;
    }
    const auto gained = [=](double db) {
        return std::fmin(std::fmax(part * db, 0), most_db);
    };
    const double fading = std::pow(std::min(doppler_turns / fading_turns, 1.0), 2);
    return float(to_db(first_sinr) + gained(alone_db - to_db(1 + first_sinr)) +
                 fading * gained(white_db - alone_db));
}

void tone_group::write_channel(int user, float level, buffer<cfloat>& channel) const
{
    const int m = tones.map->subcarriers, n = tones.map->size();
    const cfloat* const middle = &tones.users[user].gains[size_t(tones.rows() / 2) * n];
    channel.resize(m);
    for (int tone = 0; tone < m; ++tone) {
        float power = 0;
        for (int i = tone; i < n; i += m)
            power += std::norm(middle[i]) / float(tones.map->antennas);
        const float first = std::norm(middle[tone]);
        channel[tone] =
            level * (std::isnormal(first) ? middle[tone] * std::sqrt(power / first)
                                          : std::sqrt(power));
    }
}

struct group_pool::spare_groups {
    std::mutex mutex;
    std::vector<std::unique_ptr<tone_group>> groups;
};

std::shared_ptr<tone_group> group_pool::take(int comb)
{
    if (!d_spare)
        d_spare = std::make_shared<spare_groups>();
    std::unique_ptr<tone_group> group;
    if (const std::lock_guard held(d_spare->mutex); !d_spare->groups.empty()) {
        auto& spare = d_spare->groups;
        const auto same =
            std::find_if(spare.rbegin(), spare.rend(), [=](const auto& each) {
                return !each->users.empty() && each->users[0].combs.first == comb;
            });
        if (same != spare.rend())
            std::swap(*same, spare.back());
        group = std::move(spare.back());
        spare.pop_back();
    }
    return {group ? group.release() : new tone_group,
            [spare = d_spare](tone_group* used) {
                const std::lock_guard held(spare->mutex);
                spare->groups.emplace_back(used);
            }};
}

} // namespace gr::pofdma::dsp
