// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace gr::pofdma::dsp {

/// The forward error correction. Frame version 1 has the first, and version 2 the second.
enum class fec : uint8_t { conv, ldpc };

/// The values are those of the headers.
enum class code_rate : uint8_t {
    half,
    three_quarters,
    uncoded,
    fifth,
    third,
    two_thirds,
    five_sixths
};

struct fraction {
    int numerator, denominator;
    constexpr double value() const { return double(numerator) / denominator; }
};

constexpr fraction fraction_of(code_rate rate)
{
    constexpr fraction values[] = {{1, 2}, {3, 4}, {1, 1}, {1, 5},
                                   {1, 3}, {2, 3}, {5, 6}};
    return values[int(rate)];
}

const std::vector<std::string>& fec_names();
/// The rates that a code has, lowest first.
const std::vector<std::string>& code_rate_names(fec code);
const std::string& name_of(code_rate rate);

/// Both throw std::invalid_argument for an unknown name, or a rate that the code lacks.
/// "auto" is LDPC, unless the rate is uncoded.
fec parse_fec(const std::string& name, const std::string& rate);
code_rate parse_code_rate(const std::string& name, fec code);
bool is_automatic(const std::string& code);

} // namespace gr::pofdma::dsp
