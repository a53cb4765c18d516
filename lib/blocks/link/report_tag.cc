// SPDX-License-Identifier: GPL-3.0-or-later
#include "report_tag.h"

#include "blocks/base/block_base.h"
#include "dsp/rx/antennas.h"

#include <cfloat>
#include <utility>

namespace gr::pofdma {
namespace {

using dsp::user_report;

constexpr std::pair<const char*, float user_report::*> figures[] = {
    {"snr_db", &user_report::snr_db},
    {"power_db", &user_report::power_db},
    {"cfo", &user_report::cfo},
    {"delay", &user_report::delay},
    {"drift_ppm", &user_report::drift_ppm},
    {"doppler", &user_report::doppler},
};

pmt::pmt_t entry(const pmt::pmt_t& dict, const char* key)
{
    return pmt::dict_ref(dict, pmt::mp(key), pmt::PMT_NIL);
}

pmt::pmt_t column(const pmt::pmt_t& dict, const char* key, bool (*has_type)(pmt::pmt_t),
                  const char* type, size_t length)
{
    const pmt::pmt_t values = entry(dict, key);
    if (!has_type(values) || pmt::length(values) != length)
        refuse(values, std::to_string(length) + " " + type + " values under the key '" +
                           key + "'");
    return values;
}

/// From `least` to `most` finite values.
std::vector<float> finite_values(const pmt::pmt_t& dict, const char* key, size_t least,
                                 size_t most)
{
    const size_t length =
        pmt::is_f32vector(entry(dict, key)) ? pmt::length(entry(dict, key)) : 0;
    const auto values = pmt::f32vector_elements(
        column(dict, key, pmt::is_f32vector, "f32", std::clamp(length, least, most)));
    for (float value : values)
        if (!std::isfinite(value))
            dsp::checked_real(key, value, -FLT_MAX, FLT_MAX);
    return values;
}

double number(const pmt::pmt_t& dict, const char* key)
{
    const pmt::pmt_t value = entry(dict, key);
    if (!pmt::is_real(value) && !pmt::is_integer(value))
        refuse(value, std::string("a number under the key '") + key + "'");
    return pmt::to_double(value);
}

/// Each comb must lie in its own allocation, and that allocation's combs must agree.
dsp::partition partition_in(const pmt::pmt_t& dict, const waveform& wf)
{
    dsp::partition combs = dsp::even_partition(wf);
    const pmt::pmt_t firsts =
                         column(dict, "first", pmt::is_s32vector, "s32", combs.size()),
                     widths =
                         column(dict, "width", pmt::is_s32vector, "s32", combs.size());
    for (size_t comb = 0; comb < combs.size(); ++comb)
        combs[comb] = dsp::allocation::of_user(wf, pmt::s32vector_ref(firsts, comb),
                                               pmt::s32vector_ref(widths, comb));
    for (int comb = 0; comb < wf.n_users(); ++comb) {
        int agreeing = 0;
        bool inside = false;
        for (int j = 0; j < combs[comb].width; ++j) {
            agreeing += combs[combs[comb].comb(wf, j)] == combs[comb];
            inside = inside || combs[comb].comb(wf, j) == comb;
        }
        if (!inside || agreeing < combs[comb].width)
            refuse(widths, "widths that do not overlap");
    }
    return combs;
}

/// Throws std::invalid_argument unless the report is from a block of the same sizes.
void from_dict(const pmt::pmt_t& dict, const dsp::slot_layout& layout,
               dsp::slot_report& slot)
{
    if (!pmt::is_dict(dict))
        refuse(dict, "a dictionary");
    const size_t users = slot.users.size(), tones = slot.channel.size(),
                 n_gains = layout.payload_blocks() * tones;
    slot.sample = integer_in(entry(dict, "sample"), "sample");
    slot.level = float(dsp::checked_real("level", number(dict, "level"), 0, FLT_MAX));

    const pmt::pmt_t active = column(dict, "active", pmt::is_s32vector, "s32", users),
                     channel = column(dict, "channel", pmt::is_c32vector, "c32", tones),
                     snr = column(dict, "tone_snr", pmt::is_f32vector, "f32", tones);
    for (size_t user = 0; user < users; ++user)
        slot.users[user].active = pmt::s32vector_ref(active, user);
    for (size_t i = 0; i < tones; ++i) {
        slot.channel[i] = pmt::c32vector_ref(channel, i);
        slot.tone_snr[i] =
            float(dsp::checked_real("tone_snr", pmt::f32vector_ref(snr, i), 0, FLT_MAX));
    }
    slot.combs = partition_in(dict, layout.wf());
    slot.gains.clear();
    if (pmt::dict_has_key(dict, pmt::mp("gains")))
        slot.gains = finite_values(dict, "gains", n_gains, n_gains);
    slot.antenna_snr_db = finite_values(dict, "antenna_snr_db", 1, dsp::max_antennas);
    slot.interference_db = float(number(dict, "interference_db"));
    for (const auto& [name, member] : figures) {
        const pmt::pmt_t values = column(dict, name, pmt::is_f32vector, "f32", users);
        for (size_t user = 0; user < users; ++user) {
            user_report& report = slot.users[user];
            report.*member = pmt::f32vector_ref(values, user);
            if (report.active)
                dsp::checked_real(name, report.*member, -FLT_MAX, FLT_MAX);
        }
    }
}

} // namespace

const link& unshared(const link& settings)
{
    if (settings.layout().plan().ports() > 1)
        throw std::invalid_argument(
            "the link has several users on a comb, but the single blocks pass on one "
            "value "
            "for each subcarrier. Use the Receiver, whose stages can be replaced");
    return settings;
}

pmt::pmt_t to_dict(const dsp::slot_report& slot)
{
    std::vector<int32_t> active, firsts, widths;
    for (const dsp::allocation& combs : slot.combs) {
        firsts.push_back(combs.first);
        widths.push_back(combs.width);
    }
    for (const user_report& user : slot.users)
        active.push_back(user.active);
    pmt::pmt_t dict = make_dict({
        {pmt::mp("sample"), pmt::from_long(slot.sample)},
        {pmt::mp("level"), pmt::from_double(slot.level)},
        {pmt::mp("interference_db"), pmt::from_double(slot.interference_db)},
        {pmt::mp("antenna_snr_db"), to_vector(slot.antenna_snr_db)},
        {pmt::mp("active"), to_vector(active)},
        {pmt::mp("first"), to_vector(firsts)},
        {pmt::mp("width"), to_vector(widths)},
        {pmt::mp("tone_snr"), to_vector(slot.tone_snr)},
        {pmt::mp("channel"),
         pmt::init_c32vector(slot.channel.size(), slot.channel.data())},
    });
    for (const auto& [name, member] : figures) {
        std::vector<float> values;
        for (const user_report& user : slot.users)
            values.push_back(user.*member);
        dict = pmt::acons(pmt::mp(name), to_vector(values), dict);
    }
    return slot.gains.empty() ? dict
                              : pmt::acons(pmt::mp("gains"), to_vector(slot.gains), dict);
}

bool report_reader::operator()(const std::vector<tag_t>& tags, dsp::slot_report& slot)
{
    for (const tag_t& tag : tags) {
        try {
            from_dict(tag.value, d_layout, slot);
            d_warned = d_warned && &tag != &tags.front();
            return true;
        } catch (const std::logic_error& error) {
            if (!std::exchange(d_warned, true))
                d_log->warn("ignored a tag '{}': {}", pmt::write_string(tag.key),
                            error.what());
        }
    }
    slot.sample = 0;
    slot.level = 1;
    slot.combs = dsp::even_partition(d_layout.wf());
    slot.gains.clear();
    slot.antenna_snr_db.clear();
    slot.interference_db = dsp::slot_report::no_interference_db;
    std::fill(slot.channel.begin(), slot.channel.end(), dsp::cfloat());
    std::fill(slot.tone_snr.begin(), slot.tone_snr.end(), 0.0f);
    std::fill(slot.users.begin(), slot.users.end(), user_report{true});
    return false;
}

} // namespace gr::pofdma
