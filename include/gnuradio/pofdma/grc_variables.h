// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/link.h>

#include <cmath>
#include <stdexcept>

// The Waveform and Link blocks, in the C++ that GRC generates. GRC copies expressions
// such as wf.fft_len from the blocks' dialogs, so here the settings are data members, as
// in Python. It also gives each variable a getter and a setter, for a built-in type only.
namespace gr::pofdma::grc {

/// The noise amplitude that gives this Es/N0 on a subcarrier, for senders of that gain.
/// Every step of a sender keeps a symbol's energy, so no size comes into it.
inline double noise_voltage(double snr_db, double gain)
{
    if (!(snr_db >= -200))
        throw std::invalid_argument("snr_db is " + std::to_string(snr_db) +
                                    "; it must be -200 or more");
    if (!(gain > 0 && gain <= 1e9))
        throw std::invalid_argument("gain is " + std::to_string(gain) +
                                    "; it must be above 0, and at most 1e9");
    return gain * std::pow(10, -snr_db / 20);
}

/// The same for transmitters, whose gain 0 is automatic.
inline double noise_voltage(const pofdma::link& settings, double snr_db, double gain)
{
    return noise_voltage(snr_db,
                         gain == 0 ? settings.safe_gain(settings.n_users()) : gain);
}

/// What lets GRC take a variable for a string.
struct fixed_variable {
    operator std::string() const { return "fixed for the length of a run"; }
    void operator=(const std::string&)
    {
        throw std::logic_error("a waveform or link cannot change during a run");
    }
};

struct waveform : pofdma::waveform, fixed_variable {
    using base = pofdma::waveform;
    using base::base;
    using fixed_variable::operator=;
    explicit waveform(const base& settings) : base(settings) {}

    const std::string scheme = base::scheme();
    const int fft_len = base::fft_len(), n_users = base::n_users(),
              cp_len = base::cp_len(), symbols_per_user = base::symbols_per_user(),
              block_len = base::block_len();
    double noise_voltage(double snr_db, double gain = 1) const
    {
        return grc::noise_voltage(snr_db, gain);
    }
};

struct link : pofdma::link, fixed_variable {
    using base = pofdma::link;
    using base::base;
    using fixed_variable::operator=;

    const waveform wf{base::wf()};
    const int oversample = base::oversample(), block_len = base::block_len(),
              slot_len = base::slot_len(), n_users = base::n_users(),
              layers = base::layers(), cell_id = base::cell_id();
    double noise_voltage(double snr_db, double gain = 0) const
    {
        return grc::noise_voltage(*this, snr_db, gain);
    }
};

} // namespace gr::pofdma::grc
