// SPDX-License-Identifier: GPL-3.0-or-later
#include "user_modulator.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"
#include "dsp/frame/slot_layout.h"

namespace gr::pofdma::dsp {

user_modulator::user_modulator(const link& settings, allocation combs)
    : d_link(settings),
      d_combs(combs),
      d_mapper(combs.own_waveform(settings.wf())),
      d_shaper(settings.wf(), combs.first, settings.oversample(), settings.rolloff(),
               settings.layout().pulse()),
      d_block(settings.wf().fft_len()),
      d_prefixed(settings.wf().block_len())
{
    if (combs.width > 1)
        d_shaper.set_allocation(combs);
    plan_repeats();
}

void user_modulator::plan_repeats()
{
    // Enough to fill the widest vectors.
    constexpr int least_period = 16;
    const waveform& wf = d_link.wf();
    const int m = block_symbols(), len = wf.block_len(), kept = d_shaper.memory();
    d_period = m * ceil_div(least_period, m);
    const int repeats = (len - kept) / d_period - 1;
    d_turns.clear();
    d_places.clear();
    d_rotations.clear();
    if (!wf.periodic() || repeats * d_period <= kept)
        return;
    const double step = double(wf.shift(d_combs.first)) / wf.fft_len();
    for (int repeat = 1; repeat <= repeats; ++repeat)
        d_turns.push_back(phasor(step * repeat * d_period));
    d_head = len - repeats * d_period;
    for (int i = 0; i < d_head + kept; ++i) {
        const int time = (i < d_head ? i : len - kept + i - d_head) - wf.cp_len();
        d_places.push_back(wrap(time, m));
        d_rotations.push_back(phasor(step * time));
    }
}

void user_modulator::set_allocation(allocation combs)
{
    if (combs == d_combs)
        return;
    if (combs.width != d_combs.width)
        d_mapper = mapper(combs.own_waveform(d_link.wf()));
    d_combs = combs;
    d_rotator.reset();
    d_shaper.set_allocation(combs);
    plan_repeats();
    if (d_limiter) {
        peak_limiter next(d_link.wf(), combs, d_link.oversample(), d_link.rolloff(),
                          d_peak_limit);
        next.take_over(*d_limiter);
        d_limiter = std::move(next);
    }
}

double user_modulator::checked_peak_limit(double peak_limit) const
{
    return peak_limit == 0 ? HUGE_VAL
                           : peak_limiter::checked(peak_limit, d_link.oversample(),
                                                   d_link.layout().pulse());
}

void user_modulator::set_peak_limit(double peak_limit)
{
    d_peak_limit = checked_peak_limit(peak_limit);
    if (d_limiter)
        d_limiter->set_limit(d_peak_limit);
    else if (d_peak_limit < HUGE_VAL)
        d_limiter
            .emplace(d_link.wf(), d_combs, d_link.oversample(), d_link.rolloff(),
                     d_peak_limit)
            .take_over(d_shaper);
}

void user_modulator::write_repeats(const cfloat* symbols, cfloat* samples)
{
    cfloat* const ends = d_prefixed.data();
    const int count = int(d_places.size()), oversample = d_link.oversample();
    d_mapper.period(symbols, d_block.data());
    gather(d_block.data(), d_places.data(), 1, ends, count);
    multiply(ends, d_rotations.data(), ends, count);
    d_shaper(ends, samples, d_head);
    d_shaper.resume_after(ends + d_head);
    const int period = d_period * oversample;
    simd::each(period, [=, to = samples + d_head * oversample, turns = d_turns.data(),
                        repeats = int(d_turns.size())](auto at) {
        const auto last = at(to - period), turned = last.times_j();
#pragma GCC unroll 4
        for (int i = 0; i < repeats; ++i)
            at.put(to + i * period, last * turns[i].real() + turned * turns[i].imag());
    });
}

repetition user_modulator::repeats() const
{
    if (d_limiter || d_turns.empty())
        return {};
    const int period = d_period * d_link.oversample();
    return {int(d_turns.size()) * period, period, d_turns.front()};
}

void user_modulator::operator()(const cfloat* symbols, float gain, cfloat* samples)
{
    if (!d_limiter && !d_turns.empty())
        return write_repeats(symbols, samples);
    const waveform& wf = d_link.wf();
    if (!d_rotator)
        d_rotator.emplace(wf, d_combs.first);
    d_mapper(symbols, d_block.data());
    (*d_rotator)(d_block.data(), d_block.data());
    add_prefix(wf, d_block.data(), d_prefixed.data());
    if (d_limiter)
        (*d_limiter)(d_prefixed.data(), samples, gain);
    else
        d_shaper(d_prefixed.data(), samples, wf.block_len());
}

} // namespace gr::pofdma::dsp
