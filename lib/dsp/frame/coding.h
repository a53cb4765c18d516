// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/code_rate.h"
#include "dsp/waveform/allocation.h"
#include "dsp/waveform/constellation.h"

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// How a packet is sent. Its header tells the receiver all of this.
struct coding {
    fec code = fec::conv;
    dsp::modulation modulation = modulation::qpsk;
    code_rate rate = code_rate::half;
    precoding precoder = precoding::dft;
    /// At a sender: whether the code follows from the rate.
    bool automatic = false;

    /// With the waveform's precoder. Throws std::invalid_argument for an unknown name.
    static coding parse(const waveform& wf, const std::string& modulation,
                        const std::string& rate, const std::string& code)
    {
        const fec parsed = parse_fec(code, rate);
        return {parsed, parse_modulation(modulation, wf), parse_code_rate(rate, parsed),
                wf.precoder(), is_automatic(code)};
    }

    /// What these codes mean on that waveform; see modulation::on().
    coding on(const waveform& wf) const
    {
        return {code, modulation.on(wf), rate, precoder, automatic};
    }

    bool operator==(const coding& other) const
    {
        return code == other.code && modulation == other.modulation &&
               rate == other.rate && precoder == other.precoder;
    }
};

/// Throws std::invalid_argument, and names `what` as the reason, unless it is LDPC.
void require_ldpc(const coding& used, const std::string& what);
/// Throws std::invalid_argument unless that user can send so, on those combs.
void check_coding(const link& settings, int user, allocation combs, const coding& used);

/// Whether a scheme has that precoder, and the same subcarriers as `wf`. A waveform
/// with a matrix of its own has no other.
inline bool has_variant(const waveform& wf, precoding precoder)
{
    if (wf.own_matrices())
        return precoder == precoding::own;
    return precoder <= precoding::dft && (wf.periodic() || precoder != precoding::dct);
}

/// That scheme's place in waveform::schemes(), or the place behind them all.
inline int variant_index(const waveform& wf, precoding precoder)
{
    if (precoder == precoding::own)
        return int(waveform::schemes().size());
    return wf.periodic() ? int(precoder) : 3 + int(precoder) / 2;
}

inline const std::string& variant_name(const waveform& wf, precoding precoder)
{
    static const std::string own = "own";
    return precoder == precoding::own ? own
                                      : waveform::schemes()[variant_index(wf, precoder)];
}

/// The waveform of one user of `wf` by itself, who has that precoder and that many tones.
inline waveform lone_user(const waveform& wf, precoding precoder, int subcarriers)
{
    return precoder == precoding::own
               ? wf.resized(subcarriers, 1, 0)
               : waveform(variant_name(wf, precoder), subcarriers, 1, 0);
}

} // namespace gr::pofdma::dsp
