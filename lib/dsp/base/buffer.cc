// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"

// For the bindings, which are not optimised enough to make their own.
template class std::vector<gr::pofdma::dsp::cfloat,
                           gr::pofdma::dsp::cache_aligned<gr::pofdma::dsp::cfloat>>;
template class std::vector<float, gr::pofdma::dsp::cache_aligned<float>>;
