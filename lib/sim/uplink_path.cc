// SPDX-License-Identifier: GPL-3.0-or-later
#include "uplink_path.h"

#include "dsp/base/check.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {
namespace {

bool is_exact(const oscillator& o)
{
    return o.ppm == 0 && o.wander_ppm == 0 && o.drift_ppm_per_s == 0;
}

double clock_speed(const radio_model& radio)
{
    return 1 + 1e-6 * checked_real("clock_ppm", radio.clock_ppm, -1000, 1000);
}

} // namespace

uplink_path::uplink_path(const path_model& model, const air& heard, int64_t start,
                         double advance, phase_noises& noises, uint64_t seed)
    : d_reference(model.radio.reference),
      d_receivers_reference(heard.receiver.reference),
      d_sample_rate(heard.sample_rate),
      d_start_s(heard.start_s),
      d_carrier_over_rate(heard.frequency / heard.sample_rate),
      d_clock_error(clock_speed(model.radio) / clock_speed(heard.receiver)),
      d_front_end(model.radio),
      d_carrier(model.radio, heard.sample_rate, noises, seed),
      d_channel(model, heard, start, seed + 2),
      d_start(start)
{
    if (advance != 0 || d_clock_error != 1 || !is_exact(d_reference) ||
        !is_exact(d_receivers_reference))
        d_clock.emplace(checked_real("advance", advance, 0, 1));
    retune();
}

// The carrier comes before the clock, because it brings a corrected signal back to the
// middle of the interpolator's band. So its frequency is per sample of this radio.
void uplink_path::retune()
{
    const double seconds = d_start_s + double(d_start + d_written) / d_sample_rate;
    const double speed =
        speed_of(d_reference, seconds) / speed_of(d_receivers_reference, seconds);
    d_ratio = speed * d_clock_error;
    d_frequency = (speed - 1) / d_ratio * d_carrier_over_rate;
}

cfloat* uplink_path::room(int count)
{
    if (!d_clock)
        return d_channel.line().append(count);
    d_unclocked.resize(std::max<size_t>(d_unclocked.size(), count));
    return d_unclocked.data();
}

void uplink_path::send(cfloat* samples, int count, repetition repeats)
{
    d_front_end.transmit(samples, count);
    if (!d_clock && d_carrier.is_pure()) {
        if (d_front_end.is_ideal())
            d_channel.expect(repeats);
        d_written += count;
        return;
    }
    for (int n; count > 0; samples += n, count -= n) {
        if (d_clock && d_carrier.left() == carrier::stride)
            retune();
        n = std::min(d_carrier.left(), count);
        if (const cfloat* turn = d_carrier.next(n, d_frequency))
            multiply(samples, turn, samples, n);
        if (d_clock)
            (*d_clock)(samples, n, d_ratio, d_channel.line());
        d_written += n;
    }
}

void uplink_path::write(const cfloat* in, int count)
{
    // So many stay in the first-level cache from one step to the next.
    constexpr int chunk_len = 1024;
    for (int done = 0, n; done < count; done += n) {
        n = std::min(chunk_len, count - done);
        write_with(n, [&](cfloat* samples) {
            in ? std::copy_n(in + done, n, samples) : std::fill_n(samples, n, cfloat());
            return repetition();
        });
    }
}

void uplink_path::play(source blocks, int block_len)
{
    d_source = std::move(blocks);
    d_block_len = block_len;
}

void uplink_path::fill(int count)
{
    while (d_source && available() < count)
        write_with(d_block_len, [&](cfloat* samples) {
            if (const auto repeats = d_source(samples))
                return *repeats;
            d_source = nullptr;
            std::fill_n(samples, d_block_len, cfloat());
            return repetition();
        });
    write(nullptr, wanted(count));
}

// Two clocks differ by less than 1 in 256.
int uplink_path::wanted(int count) const
{
    const int missing = std::max(count - available(), 0);
    return d_clock && missing ? missing + missing / 256 + sample_clock::latency : missing;
}

double uplink_path::position() const
{
    return (d_clock ? d_clock->position() : double(d_written)) - available() * d_ratio;
}

} // namespace gr::pofdma::dsp
