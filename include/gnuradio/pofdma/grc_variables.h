// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/link.h>

#include <stdexcept>

// The Waveform and Link blocks, in the C++ that GRC generates. GRC copies expressions
// such as wf.fft_len from the blocks' dialogs, so here the settings are data members, as
// in Python. It also gives each variable a getter and a setter, for a built-in type only.
namespace gr::pofdma::grc {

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
};

struct link : pofdma::link, fixed_variable {
    using base = pofdma::link;
    using base::base;
    using fixed_variable::operator=;

    const waveform wf{base::wf()};
    const int oversample = base::oversample(), block_len = base::block_len(),
              slot_len = base::slot_len(), n_users = base::n_users(),
              layers = base::layers(), cell_id = base::cell_id();
};

} // namespace gr::pofdma::grc
