// SPDX-License-Identifier: GPL-3.0-or-later
#include "code_rate.h"

#include "dsp/base/check.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

const std::vector<std::string>& all_rates()
{
    static const std::vector<std::string> names{"1/2", "3/4", "1",  "1/5",
                                                "1/3", "2/3", "5/6"};
    return names;
}

} // namespace

const std::vector<std::string>& fec_names()
{
    static const std::vector<std::string> names{"conv", "ldpc"};
    return names;
}

const std::vector<std::string>& code_rate_names(fec code)
{
    static const std::vector<std::string> names[] = {
        {"1/2", "3/4", "1"}, {"1/5", "1/3", "1/2", "2/3", "3/4", "5/6"}};
    return names[int(code)];
}

const std::string& name_of(code_rate rate) { return all_rates()[int(rate)]; }

bool is_automatic(const std::string& code) { return find_choice(code, {"auto"}) == 0; }

fec parse_fec(const std::string& name, const std::string& rate)
{
    if (!is_automatic(name))
        return fec(checked_choice("fec", name, {"conv", "ldpc", "auto"}));
    return code_rate(checked_choice("code_rate", rate, all_rates())) == code_rate::uncoded
               ? fec::conv
               : fec::ldpc;
}

code_rate parse_code_rate(const std::string& name, fec code)
{
    const int rate = find_choice(name, all_rates());
    try {
        checked_choice("code_rate", name, code_rate_names(code));
    } catch (const std::invalid_argument& error) {
        if (rate < 0)
            throw;
        throw std::invalid_argument(
            error.what() + (" with fec " + fec_names()[int(code)]) +
            ". That rate needs fec " + fec_names()[1 - int(code)]);
    }
    return code_rate(rate);
}

} // namespace gr::pofdma::dsp
