// SPDX-License-Identifier: GPL-3.0-or-later
#include "slot_columns.h"

#include "cell.h"
#include "dsp/base/check.h"
#include "dsp/frame/block_header.h"

#include <map>
#include <stdexcept>

namespace gr::pofdma::dsp {

std::vector<user_report> reports_of(const column_source& columns)
{
    std::map<std::string, std::vector<double>> taken;
    const auto column = [&](const char* name) -> const std::vector<double>& {
        const auto [entry, is_new] = taken.try_emplace(name);
        if (!is_new)
            return entry->second;
        const auto values = columns(name);
        if (!values)
            throw std::invalid_argument(
                std::string("a receiver's slot must have the column \"") + name + "\"");
        entry->second = *values;
        const auto rows = int64_t(taken.at("user").size());
        checked_int("the length of a slot's column", int64_t(values->size()), rows, rows);
        return entry->second;
    };
    const size_t rows = column("user").size();
    const bool full = columns("block_id").has_value(),
               shared = columns("usable_sinr_db").has_value();
    std::vector<user_report> reports;
    for (size_t row = 0; row < rows; ++row) {
        const auto real = [&](const char* name) { return float(column(name)[row]); };
        const auto whole = [&](const char* name, int low, int high) {
            return int(checked_real(name, column(name)[row], low, high));
        };
        const size_t user = whole("user", 0, cell::max_users - 1);
        reports.resize(std::max(reports.size(), user + 1));
        user_report& heard =
            reports[user] = {true, 0, real("power_db"), real("cfo"), real("delay")};
        if (!full)
            continue;
        heard.sinr_db = real("sinr_db");
        if (shared) {
            heard.usable_sinr_db = real("usable_sinr_db");
            heard.recovered_ids = uint32_t(whole("recovered_ids", INT32_MIN, INT32_MAX));
        }
        heard.combs = {whole("comb", 0, link::max_users - 1),
                       whole("width", 0, link::max_users)};
        if (const int id = whole("block_id", -1, block_header::ids - 1); id >= 0)
            heard.ended = {
                id,
                whole("block_rv", 0, block_header::redundancy_versions - 1),
                whole("block_ok", 0, 1) == 1,
                modulation(whole("block_modulation", 0, int(modulation::qam64))),
                whole("block_slots", 0, INT32_MAX),
                real("block_bits")};
    }
    return reports;
}

} // namespace gr::pofdma::dsp
