// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "allocation.h"

// Gaussian minimum-shift keying on a comb. pi/2-BPSK steps by a quarter turn from each
// symbol to the next, and through the right pulse its envelope is almost constant. That
// holds only about the signal's own carrier, and only while no step is another.
namespace gr::pofdma::dsp {

/// The pulse has ended this many symbols from its middle.
constexpr int gmsk_half_span = 2;
/// The highest amplitude over the RMS one, rounded up.
constexpr double gmsk_crest = 1.1;

/// The main pulse of Laurent's decomposition, for a time-bandwidth product of 0.3. Time
/// is in symbols, and the energy is within 0.5% of 1.
double gmsk_pulse(double t);
/// Its spectrum, which is about 1 in the middle; the frequency is in symbol rates.
double gmsk_spectrum(double frequency);

/// Throws std::invalid_argument, with the reason, unless the envelope can be constant.
void check_gmsk(const waveform& wf, int oversample);

/// The known block of M symbols: pi/2-BPSK, so its spectrum can be only nearly flat.
struct gmsk_pilot {
    /// It is searched for at the first call; docs/frame.md has the method.
    static const gmsk_pilot& of_length(int m);

    buffer<cfloat> symbols;
    /// Their unitary DFT, as magnitudes and as phasors.
    buffer<float> levels;
    buffer<cfloat> phases;
};

/// A user's carrier: the one of its subcarriers that is nearest to the middle of the
/// band. It runs on from block to block, where a plain user's starts anew.
class gmsk_carrier
{
public:
    gmsk_carrier(const waveform& wf, allocation combs);

    /// The user's subcarrier that has value k of its symbols' DFT.
    int subcarrier(int k) const { return (k + d_subcarrier) % d_symbols; }
    /// In cycles per sample before oversampling.
    double frequency() const { return double(d_bin) / d_wf.fft_len(); }
    /// By how much the block with that number is turned against block 0.
    cfloat turn(int block) const;

    /// Puts blocks of symbols on the carrier. `phase` is the carrier's, where the pulse
    /// of the first sample begins, in 1 / (4 N) of a turn, and is moved on past the last
    /// block.
    void modulate(cfloat* symbols, int blocks, int& phase) const;

private:
    int64_t step() const;

    waveform d_wf;
    int d_symbols, d_subcarrier, d_bin;
};

} // namespace gr::pofdma::dsp
