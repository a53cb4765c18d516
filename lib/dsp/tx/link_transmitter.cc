// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_transmitter.h"

#include "dsp/base/check.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

float resolve_gain(const link& settings, double gain)
{
    checked_real("gain", gain, 0, 1e9);
    return float(gain > 0 ? gain : settings.safe_gain(settings.n_users()));
}

link_transmitter::link_transmitter(const link& settings, int64_t user,
                                   const std::string& modulation, const std::string& rate,
                                   double gain, const std::string& code,
                                   double peak_limit)
    : framer(settings, user, modulation, rate, code),
      d_gain(resolve_gain(settings, gain)),
      d_modulator(settings, combs()),
      d_symbols(slot_symbols())
{
    set_peak_limit(peak_limit);
}

void link_transmitter::set_peak_limit(double peak_limit)
{
    d_modulator.checked_peak_limit(peak_limit);
    d_peak_limit = peak_limit;
}

void link_transmitter::begin_slot(bool beacon)
{
    hop();
    if (combs().width > 0)
        d_modulator.set_allocation(combs());
    d_modulator.set_peak_limit(d_peak_limit);
    d_slot_gain = d_gain;
    d_symbols.resize(std::max<size_t>(d_symbols.size(), slot_symbols()));
    framer::next_slot(d_symbols.data(), beacon);
    // The gain costs least here, where there are only M values to a block.
    scale(d_symbols.data(), d_gain, d_symbols.data(), slot_symbols());
    d_next_block = 0;
    d_blocks = settings().slot_blocks();
    d_in_tail = false;
}

void link_transmitter::begin_tail()
{
    std::fill(d_symbols.begin(), d_symbols.end(), cfloat());
    interrupt();
    d_next_block = 0;
    d_blocks = tail_blocks();
    d_in_tail = true;
}

std::pair<const cfloat*, int> link_transmitter::next_symbols()
{
    const int count = d_modulator.block_symbols();
    return {&d_symbols[d_next_block++ * count], count};
}

void link_transmitter::next_block(cfloat* samples)
{
    d_modulator(next_symbols().first, d_slot_gain, samples);
}

bool link_transmitter::drain(cfloat* samples)
{
    if (d_next_block == d_blocks && busy())
        begin_slot(false);
    else if (d_next_block == d_blocks && !d_in_tail)
        begin_tail();
    if (d_next_block == d_blocks)
        return false;
    next_block(samples);
    return true;
}

void link_transmitter::next_slot(cfloat* samples, bool beacon)
{
    begin_slot(beacon);
    for (int block = 0; block < settings().slot_blocks(); ++block)
        next_block(samples + block * settings().block_len());
}

void link_transmitter::tail(cfloat* samples)
{
    begin_tail();
    for (int block = 0; block < tail_blocks(); ++block)
        next_block(samples + block * settings().block_len());
}

} // namespace gr::pofdma::dsp
