// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding.h"

#include "slot_layout.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

void check_constant(const waveform& wf, const coding& used)
{
    const auto refuse = [](const std::string& setting, const std::string& value,
                           const std::string& needed) {
        throw std::invalid_argument(setting + " is '" + value +
                                    "'; with the pulse gmsk it must be " + needed);
    };
    if (used.modulation != modulation::pi2bpsk)
        refuse("modulation", name_of(used.modulation),
               "pi2bpsk: only steps of a quarter turn keep the envelope constant");
    if (used.precoder != precoding::dft)
        refuse("scheme", variant_name(wf, used.precoder),
               "p-ofdma-dft: with another precoder the envelope varies");
    require_ldpc(used, "the pulse gmsk, whose pilots are those of frame version 2");
}

} // namespace

void require_ldpc(const coding& used, const std::string& what)
{
    if (used.rate == code_rate::uncoded)
        throw std::invalid_argument("code_rate is '1'; it must be one of LDPC's for " +
                                    what);
    if (used.code != fec::ldpc)
        throw std::invalid_argument("fec is 'conv'; it must be ldpc for " + what);
}

void check_coding(const link& settings, int user, allocation combs, const coding& used)
{
    const waveform& wf = settings.wf();
    if (settings.layout().gmsk())
        check_constant(wf, used);
    if (used.code == fec::ldpc)
        return;
    if (settings.layout().plan().random)
        require_ldpc(used, "random access");
    if (settings.layers() > 1)
        require_ldpc(used, "a link with layers");
    if (!settings.layout().plan().plain())
        require_ldpc(used, "a link with a cell ID");
    if (settings.slot() == "short")
        require_ldpc(used, "short slots");
    if (combs.width > 1)
        require_ldpc(used, "user " + std::to_string(user) + ", whose width is " +
                               std::to_string(combs.width));
    if (combs.width == 1 && combs.first != user)
        require_ldpc(used, "a user on another comb than its own");
    if (used.precoder != wf.precoder())
        require_ldpc(used,
                     variant_name(wf, used.precoder) + " on a link of " + wf.scheme());
}

} // namespace gr::pofdma::dsp
