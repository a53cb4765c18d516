// SPDX-License-Identifier: GPL-3.0-or-later
#include "report_tag.h"

#include "block_base.h"

namespace gr::pofdma {
namespace {

using dsp::user_report;

constexpr std::pair<const char*, float user_report::*> figures[] = {
    {"snr_db", &user_report::snr_db},
    {"power_db", &user_report::power_db},
    {"cfo", &user_report::cfo},
    {"delay", &user_report::delay},
    {"drift_ppm", &user_report::drift_ppm},
};

/// Throws a pmt::exception if anything is missing or too short.
void from_dict(const pmt::pmt_t& dict, dsp::slot_report& slot)
{
    const auto entry = [&](const char* key) {
        return pmt::dict_ref(dict, pmt::mp(key), pmt::PMT_NIL);
    };
    slot.sample = pmt::to_long(entry("sample"));
    slot.level = pmt::to_float(entry("level"));
    const pmt::pmt_t active = entry("active"), channel = entry("channel"),
                     snr = entry("tone_snr");
    for (size_t user = 0; user < slot.users.size(); ++user)
        slot.users[user].active = pmt::s32vector_ref(active, user);
    for (size_t i = 0; i < slot.channel.size(); ++i) {
        slot.channel[i] = pmt::c32vector_ref(channel, i);
        slot.tone_snr[i] = pmt::f32vector_ref(snr, i);
    }
    for (const auto& [name, member] : figures) {
        const pmt::pmt_t values = entry(name);
        for (size_t user = 0; user < slot.users.size(); ++user)
            slot.users[user].*member = pmt::f32vector_ref(values, user);
    }
}

} // namespace

pmt::pmt_t to_dict(const dsp::slot_report& slot)
{
    std::vector<int32_t> active;
    for (const user_report& user : slot.users)
        active.push_back(user.active);
    pmt::pmt_t dict = make_dict({
        {pmt::mp("sample"), pmt::from_long(slot.sample)},
        {pmt::mp("level"), pmt::from_double(slot.level)},
        {pmt::mp("active"), to_vector(active)},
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
    return dict;
}

void read_report(const std::vector<tag_t>& tags, dsp::slot_report& slot)
{
    try {
        if (!tags.empty())
            return from_dict(tags.front().value, slot);
    } catch (const pmt::exception&) {
    }
    slot.sample = 0;
    slot.level = 1;
    std::fill(slot.tone_snr.begin(), slot.tone_snr.end(), 0.0f);
    std::fill(slot.users.begin(), slot.users.end(), user_report{true});
}

} // namespace gr::pofdma
