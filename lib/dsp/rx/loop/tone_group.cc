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

std::shared_ptr<tone_group> group_pool::take()
{
    if (!d_spare)
        d_spare = std::make_shared<spare_groups>();
    std::unique_ptr<tone_group> group;
    if (const std::lock_guard held(d_spare->mutex); !d_spare->groups.empty()) {
        group = std::move(d_spare->groups.back());
        d_spare->groups.pop_back();
    }
    return {group ? group.release() : new tone_group,
            [spare = d_spare](tone_group* used) {
                const std::lock_guard held(spare->mutex);
                spare->groups.emplace_back(used);
            }};
}

} // namespace gr::pofdma::dsp
