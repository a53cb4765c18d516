// SPDX-License-Identifier: GPL-3.0-or-later
#include "cell.h"

#include "dsp/base/check.h"
#include "dsp/frame/slot_layout.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

// In samples before oversampling. The longest chirp gains 41 dB against the data, and a
// 50 ppm clock error still costs it under 1 dB. Codes differ in length, so in slope;
// neighbours correlate at 1 / code_spacing, or -21 dB.
constexpr int longest_chirp = 12288, code_spacing = 128, taper = 128;
/// In steps. A user of cell 0 with a long channel must not pass for one that hops.
constexpr int least_hop = 4;
/// Cells with neighbouring IDs get hops that are far apart.
constexpr int id_stride = 397;
/// Bounds the detector's transforms.
constexpr int longest_slot = 1 << 19;

} // namespace

cell::cell(const link& settings, double sample_rate, double frequency)
    : d_link(settings),
      d_sample_rate(checked_real("the sample rate", sample_rate, 1e4, 1e9)),
      d_frequency(checked_real("the carrier frequency", frequency, 5e7, 1e11))
{
    if (settings.access() != "assigned")
        throw std::invalid_argument("access is '" + settings.access() +
                                    "'; with ranging it must be 'assigned'");
    // A signal that fills the band can be neither resampled nor shifted.
    const int oversample =
        checked_int("with ranging, oversample", settings.oversample(), 2, 8);
    const int slot = settings.slot_len();
    checked_int("with ranging, a slot's length before oversampling", slot / oversample, 1,
                longest_slot);
    const int room = 2 * std::max(rising_hop(), falling_hop());
    d_period = slot * ceil_div(2 * ((longest_chirp + 1) * oversample + room), slot);
}

int cell::hop(int digit) const
{
    static_assert(link::max_cell_id < hops * hops);
    const int id = d_link.cell_id(), steps = id * id_stride / digit % hops + least_hop;
    return id == 0 ? 0 : steps * hop_step * d_link.oversample();
}

bool cell::shares_combs() const { return d_link.layout().plan().ports() > 1; }

bool cell::carries(const coding& used) const
{
    return has_variant(d_link.wf(), used.precoder) &&
           (!d_link.wf().own_points() || used.modulation.on(d_link.wf()).own()) &&
           (d_link.pulse() != "gmsk" ||
            (used.modulation == modulation::pi2bpsk && used.precoder == precoding::dft));
}

double cell::subcarriers_per_ppm() const
{
    return cycles_per_ppm() * d_link.wf().fft_len() * d_link.oversample();
}

double cell::reach_ppm() const
{
    return std::min(0.4 / d_link.oversample() / cycles_per_ppm(), max_ppm);
}

int cell::chirp_len(int code) const
{
    return (longest_chirp - code_spacing * checked_int("code", code, 0, codes - 1)) *
           d_link.oversample();
}

buffer<cfloat> cell::chirp(int code) const
{
    const int length = chirp_len(code), oversample = d_link.oversample();
    buffer<cfloat> samples(length);
    for (int i = 0; i < length; ++i) {
        const double t = i - length / 2;
        const double from_edge =
            std::min((length / 2 - std::abs(t)) / (taper * oversample), 1.0);
        samples[i] = float(std::sin(pi / 2 * from_edge)) *
                     phasor(t * t / (2.0 * length * oversample));
    }
    return samples;
}

int64_t cell::silence_limit() const
{
    return std::max(int64_t(d_sample_rate), int64_t(16) * d_period);
}

} // namespace gr::pofdma::dsp
