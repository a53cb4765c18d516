// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/rx/detect/deframer.h"

namespace gr::pofdma::dsp {

/// A slot's measurements as a table with a row for each user heard, for displays and
/// logs.
struct slot_summary {
    slot_summary(const slot_report& slot, const deframer& counters)
        : sample(slot.sample),
          interference_db(slot.interference_db),
          antenna_snr_db(slot.antenna_snr_db),
          messages(counters.has_devices(), uint32_t(counters.messages()))
    {
        for (int i = 0; i < int(slot.users.size()); ++i) {
            const user_report& report = slot.users[i];
            if (!report.active)
                continue;
            user.push_back(counters.has_devices() ? report.device : i);
            port.push_back(report.combs.port);
            width.push_back(report.combs.width);
            comb.push_back(report.combs.first);
            add_coding(counters.wf(), counters.data_coding(i));
            snr_db.push_back(report.snr_db);
            power_db.push_back(report.power_db);
            cfo.push_back(report.cfo);
            delay.push_back(report.delay);
            drift_ppm.push_back(report.drift_ppm);
            doppler.push_back(report.doppler);
            sinr_db.push_back(report.sinr_db);
            usable_sinr_db.push_back(std::isnan(report.usable_sinr_db)
                                         ? report.sinr_db
                                         : report.usable_sinr_db);
            recovered_ids.push_back(int32_t(report.recovered_ids));
            const auto block =
                report.ended.value_or(block_outcome{-1, 0, false, {}, 0, 0});
            block_id.push_back(block.id);
            block_rv.push_back(block.rv);
            block_ok.push_back(block.ok);
            block_modulation.push_back(int(block.modulation));
            block_slots.push_back(block.slots);
            block_bits.push_back(block.bits_per_symbol);
            packets.push_back(uint32_t(counters.account(i).tally().packets()));
            lost.push_back(uint32_t(counters.account(i).tally().lost()));
        }
    }

    /// Calls visit(name, values) for each column, and for the antennas' SNRs.
    template <class Visit>
    void each_column(Visit visit) const
    {
        visit("user", user);
        visit("width", width);
        visit("comb", comb);
        if (std::any_of(port.begin(), port.end(), [](int each) { return each > 0; }))
            visit("port", port);
        visit("scheme", scheme);
        visit("modulation", modulation);
        visit("fec", fec);
        visit("code_rate", code_rate);
        visit("snr_db", snr_db);
        visit("power_db", power_db);
        visit("cfo", cfo);
        visit("delay", delay);
        visit("drift_ppm", drift_ppm);
        visit("doppler", doppler);
        visit("antenna_snr_db", antenna_snr_db);
        if (messages.empty()) {
            visit("packets", packets);
            visit("lost", lost);
        } else {
            visit("messages", messages);
        }
        // Only a user of frame version 2 has these.
        if (std::all_of(sinr_db.begin(), sinr_db.end(),
                        [](float x) { return std::isnan(x); }))
            return;
        visit("sinr_db", sinr_db);
        visit("usable_sinr_db", usable_sinr_db);
        visit("recovered_ids", recovered_ids);
        visit("block_id", block_id);
        visit("block_rv", block_rv);
        visit("block_ok", block_ok);
        visit("block_modulation", block_modulation);
        visit("block_slots", block_slots);
        visit("block_bits", block_bits);
    }

    int64_t sample;
    float interference_db;
    std::vector<float> antenna_snr_db;
    /// With random access, one count of all that were delivered. No loss is known.
    std::vector<uint32_t> messages;
    /// `comb` is the first of those on which the user sent.
    std::vector<int32_t> user, width, comb, port;
    /// Of the user's latest data: places in the lists of names, or -1, and a ratio, or 0.
    std::vector<int32_t> scheme, modulation, fec;
    std::vector<float> code_rate;
    std::vector<float> snr_db, power_db, cfo, delay, drift_ppm, doppler;
    /// They wrap, since pmt.to_python() takes no vector of 64-bit integers.
    std::vector<uint32_t> packets, lost;
    /// See block_outcome. The id is -1 if no block ended.
    std::vector<int32_t> block_id, block_rv, block_ok, block_modulation, block_slots;
    std::vector<float> sinr_db, block_bits;
    /// See user_report.
    std::vector<float> usable_sinr_db;
    std::vector<int32_t> recovered_ids;

private:
    void add_coding(const waveform& wf, const std::optional<coding>& heard)
    {
        const coding used = heard.value_or(coding());
        const auto [numerator, denominator] = fraction_of(used.rate);
        scheme.push_back(heard ? variant_index(wf, used.precoder) : -1);
        // Own points have the place behind the built-in names.
        const int place =
            used.modulation.own() ? int(modulation_names().size()) : int(used.modulation);
        modulation.push_back(heard ? place : -1);
        fec.push_back(heard ? int(used.code) : -1);
        code_rate.push_back(heard ? float(numerator) / float(denominator) : 0);
    }
};

} // namespace gr::pofdma::dsp
