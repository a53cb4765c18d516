// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "constellation.h"

// Symbols in Gaussian noise, of whose bits something is known beforehand. Ratios and
// priors are log-likelihood ratios, in the order of soft_demodulate().
namespace gr::pofdma::dsp {

/// A run of one user's equalised symbols.
struct soft_symbols {
    buffer<cfloat> symbols;
    buffer<float> sinr, ratios;

    int size() const { return int(symbols.size()); }
};

/// Writes `ratios`: what each symbol, and the priors of its other bits, say of a bit.
void demap(modulation m, soft_symbols& received, const float* priors);

/// Each symbol's posterior mean and variance.
void moments(modulation m, const soft_symbols& received, const float* priors,
             cfloat* mean, float* variance);

/// The mean squared distance to the nearest point, over what the SINR makes one expect.
float decision_error(modulation m, const soft_symbols& received);
/// The SINR above which that distance is the true error, to within 0.3 dB.
float least_sinr_for_decisions(modulation m);

} // namespace gr::pofdma::dsp
