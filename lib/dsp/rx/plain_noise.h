// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/base/common.h"

namespace gr::pofdma::dsp {

/// Whether these samples can hold no link's signal, whatever its settings.
///
/// Model: noise is correlated only over the few samples of a radio's filter. Every link's
/// signal is correlated at longer lags: a prefix at one, and a comb or a narrow band at
/// many. So the autocorrelation's power is tested at each lag, and summed over each
/// octave of lags, in each segment and in all together.
///
/// Range: a full band is told from noise at -8 dB, and one user at 0 dB, within 65,536
/// samples. Fewer samples than one segment are never plain noise.
bool is_plain_noise(const std::vector<cfloat>& samples);

} // namespace gr::pofdma::dsp
