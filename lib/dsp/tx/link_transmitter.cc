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
      d_mapped{this->user() % settings.wf().n_users()},
      d_mapper(settings.wf()),
      d_rotator(settings.wf(), d_mapped.first),
      d_shaper(settings.wf(), d_mapped.first, settings.oversample(), settings.rolloff(),
               settings.layout().pulse()),
      d_symbols(slot_symbols()),
      d_block(settings.wf().fft_len()),
      d_prefixed(settings.wf().block_len())
{
    set_peak_limit(peak_limit);
}

void link_transmitter::set_peak_limit(double peak_limit)
{
    d_peak_limit = peak_limit == 0
                       ? HUGE_VAL
                       : peak_limiter::checked(peak_limit, settings().oversample(),
                                               settings().layout().pulse());
}

void link_transmitter::follow_peak_limit()
{
    if (d_limiter)
        d_limiter->set_limit(d_peak_limit);
    else if (d_peak_limit < HUGE_VAL)
        d_limiter
            .emplace(settings().wf(), d_mapped, settings().oversample(),
                     settings().rolloff(), d_peak_limit)
            .take_over(d_shaper);
}

void link_transmitter::follow_allocation()
{
    if (combs() == d_mapped || combs().width == 0)
        return;
    if (combs().width != d_mapped.width)
        d_mapper = mapper(combs().own_waveform(settings().wf()));
    d_mapped = combs();
    d_rotator.set_user(d_mapped.first);
    d_shaper.set_allocation(d_mapped);
    if (d_limiter) {
        peak_limiter next(settings().wf(), d_mapped, settings().oversample(),
                          settings().rolloff(), d_peak_limit);
        next.take_over(*d_limiter);
        d_limiter = std::move(next);
    }
}

void link_transmitter::begin_slot(bool beacon)
{
    hop();
    follow_allocation();
    follow_peak_limit();
    d_slot_gain = d_gain;
    d_symbols.resize(std::max<size_t>(d_symbols.size(), slot_symbols()));
    framer::next_slot(d_symbols.data(), beacon);
    // The gain costs least here, where there are only M values to a block.
    scale(d_symbols.data(), d_gain, d_symbols.data(), slot_symbols());
    d_next_block = 0;
}

void link_transmitter::begin_tail()
{
    std::fill(d_symbols.begin(), d_symbols.end(), cfloat());
    interrupt();
    d_next_block = 0;
}

void link_transmitter::next_block(cfloat* samples)
{
    const waveform& wf = settings().wf();
    d_mapper(&d_symbols[d_next_block++ * d_mapped.subcarriers(wf)], d_block.data());
    d_rotator(d_block.data(), d_block.data());
    add_prefix(wf, d_block.data(), d_prefixed.data());
    if (d_limiter)
        (*d_limiter)(d_prefixed.data(), samples, d_slot_gain);
    else
        d_shaper(d_prefixed.data(), samples, wf.block_len());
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
