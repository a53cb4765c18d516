// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <sstream>
#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

template <class T>
T in_range(const char* name, T value, T low, T high)
{
    if (value >= low && value <= high)
        return value;
    std::ostringstream text;
    text << name << " is " << value << "; it must be from " << low << " to " << high;
    throw std::invalid_argument(text.str());
}

std::string plain_spelling(const std::string& name)
{
    std::string plain;
    for (const char c : name)
        if (c != '-' && c != '_' && c != ' ')
            plain += c >= 'A' && c <= 'Z' ? char(c - 'A' + 'a') : c;
    constexpr std::pair<const char*, const char*> synonyms[] = {
        {"pi/2bpsk", "pi2bpsk"},
        {"\u03c0/2bpsk", "pi2bpsk"},
        {"4qam", "qpsk"},
        {"qam16", "16qam"},
        {"qam64", "64qam"},
        {"zeroforcing", "zf"},
        {"uncoded", "1"},
        {"convolutional", "conv"},
        // The labels that GRC shows, which people also type.
        {"randompackets", "random"},
        {"fillwithzeros", "zeros"},
        {"leaveout", "skip"},
        {"meansofar", "mean"},
        {"1in1,000sofar", "level"},
        {"eachblock", "block"}};
    for (const auto& [synonym, meaning] : synonyms)
        if (plain == synonym)
            return meaning;
    return plain;
}

/// The value of a text such as "0.75" or "3/4".
std::optional<double> ratio(const std::string& name)
{
    std::istringstream text(name);
    text.imbue(std::locale::classic());
    double above = 0, below = 1;
    char next;
    if (!(text >> above) || (text >> next && (next != '/' || !(text >> below))))
        return {};
    return text >> next ? std::nullopt : std::optional(above / below);
}

bool means(const std::string& value, const std::string& choice)
{
    const auto given = ratio(value), wanted = ratio(choice);
    // Two decimals are enough for a third.
    return given && wanted ? std::abs(*given - *wanted) < 0.005
                           : plain_spelling(value) == plain_spelling(choice);
}

} // namespace

int checked_int(const char* name, int64_t value, int64_t low, int64_t high)
{
    return int(in_range(name, value, low, high));
}

double checked_real(const char* name, double value, double low, double high)
{
    return in_range(name, value, low, high);
}

int find_choice(const std::string& value, const std::vector<std::string>& choices)
{
    auto found = std::find(choices.begin(), choices.end(), value);
    if (found == choices.end())
        found = std::find_if(choices.begin(), choices.end(),
                             [&](const auto& choice) { return means(value, choice); });
    return found == choices.end() ? -1 : int(found - choices.begin());
}

int checked_choice(const char* name, const std::string& value,
                   const std::vector<std::string>& choices)
{
    if (const int found = find_choice(value, choices); found >= 0)
        return found;
    std::string text = std::string(name) + " is '" + value + "'; it must be one of ";
    for (const auto& choice : choices)
        text += choice + (&choice == &choices.back() ? "" : ", ");
    throw std::invalid_argument(text);
}

} // namespace gr::pofdma::dsp
