// SPDX-License-Identifier: GPL-3.0-or-later
#include "cell_settings.h"

#include "dsp/waveform/pulse.h"

#include <algorithm>
#include <iomanip>
#include <sstream>

namespace gr::pofdma::dsp {
namespace {

using names = std::vector<std::string>;

uint64_t index_in(const names& all, const std::string& name)
{
    return uint64_t(std::find(all.begin(), all.end(), name) - all.begin());
}

uint32_t hash_of(const link::width_map& widths)
{
    uint32_t hash = 2166136261u; // FNV-1a
    for (const auto& [user, width] : widths)
        for (unsigned char letter :
             std::to_string(user) + ":" + std::to_string(width) + " ")
            hash = (hash ^ letter) * 16777619u;
    return hash;
}

struct setting {
    const char* flag;
    const names* choices = nullptr;
    /// What a count of 1 is shown as; 0 for a hash, which tells a reader nothing.
    double step = 1;
    const char* suffix = "";

    std::string show(uint64_t value) const
    {
        if (choices && value < choices->size())
            return (*choices)[value];
        std::ostringstream text;
        text << std::setprecision(12) << double(value) * step << suffix;
        return text.str();
    }
};

} // namespace

cell_settings cell_settings::of(const cell& shared)
{
    const link& used = shared.settings();
    const waveform& wf = used.wf();
    const auto whole = [](double value) { return uint64_t(std::llround(value)); };
    return {{index_in(waveform::schemes(), wf.scheme()), whole(wf.fft_len()),
             whole(wf.n_users()), whole(wf.cp_len()), whole(used.oversample()),
             whole(1000 * used.rolloff()), index_in(link::slots(), used.slot()),
             index_in(pulse_names(), used.pulse()), hash_of(used.widths()),
             whole(shared.sample_rate()), whole(shared.frequency()), whole(used.layers()),
             whole(used.cell_id())}};
}

std::string differences(const cell_settings& user, const cell_settings& base)
{
    static const setting settings[] = {{"--scheme", &waveform::schemes()},
                                       {"--fft-len"},
                                       {"--users"},
                                       {"--cp-len"},
                                       {"--oversample"},
                                       {"--rolloff", nullptr, 1e-3},
                                       {"--slot", &link::slots()},
                                       {"--pulse", &pulse_names()},
                                       {"--widths", nullptr, 0},
                                       {"--rate", nullptr, 1e-6, "M"},
                                       {"--freq", nullptr, 1e-6, "M"},
                                       {"--layers"},
                                       {"--cell-id"}};
    std::string text;
    for (size_t i = 0; i < user.values.size(); ++i) {
        if (user.values[i] == base.values[i])
            continue;
        const setting& which = settings[i];
        text += (text.empty() ? "" : ", ") + std::string(which.flag);
        text += which.step == 0
                    ? " is not the same at both ends"
                    : " is " + which.show(user.values[i]) + " at the user and " +
                          which.show(base.values[i]) + " at the base station";
    }
    return text;
}

} // namespace gr::pofdma::dsp
