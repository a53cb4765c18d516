// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/payload_map.h"
#include "dsp/rx/loop/data_aided_estimator.h"
#include "dsp/rx/loop/soft_equalizer.h"
#include "dsp/rx/stages.h"
#include "symbol_picker.h"

namespace gr::pofdma::dsp {

/// Somebody whose pilots are in a slot, and where its payload is.
struct sender {
    allocation combs;
    /// Under which number the receiver remembers that place: K for each port.
    int lane = 0;
    /// Null if the front has combined its branches. Otherwise it is user `index` of a
    /// group, which may have been through stages of one's own.
    const transmission* combined = nullptr;
    int index = 0;
    const stage_results* stages = nullptr;
};

/// Picks one user's symbols out of a slot, and gives the likelihood ratios of their bits.
class soft_demapper
{
public:
    explicit soft_demapper(const slot_layout& layout);

    /// Nothing is copied, so the slot's rows must stay.
    void set_slot(const equalized_slot& slot);
    /// Both results hold until the next call of either, and the caller may change them.
    soft_symbols& header(const sender& from, precoding precoder, int form);
    soft_symbols& data(const sender& from, const coding& used);
    /// The steady SINR with the capacity of the payload's symbols.
    float effective_sinr(const sender& from, precoding precoder);

    /// Equalises that user anew if its tones have bursts, and returns whether they do.
    bool allow_for_bursts(const sender& from, precoding precoder);

private:
    struct own_payload : soft_symbols {
        /// What it was made from: the slot, the combs, transmission::version, the
        /// precoder.
        std::tuple<uint64_t, allocation, uint64_t, precoding> source;
    };

    /// Where a user's payload lies; see symbol_picker.
    struct user_rows {
        const cfloat* symbols;
        const float* sinr;
        int stride, blocks_per_row;
    };
    enum class part { header, data };

    user_rows rows_of(const sender& from, precoding precoder,
                      std::optional<modulation> named = {});
    soft_symbols& read(const sender& from, precoding precoder, int form, part which,
                       modulation m);
    void demap_by_stage(const sender& from, precoding precoder,
                        const std::vector<int>& places, modulation m);

    slot_layout d_layout;
    payload_maps d_maps;
    std::map<std::tuple<int, int, part, int, int>, symbol_picker> d_pickers;
    std::map<std::tuple<int, int, int>, std::vector<int>> d_sinr_picks;
    soft_equalizer d_equalizer;
    data_aided_estimator d_estimator;
    equalized_slot d_slot{};
    uint64_t d_slots = 0;
    /// What was equalised here, by lane.
    std::vector<own_payload> d_own;
    transmission d_loaded;
    buffer<float> d_staged;
    soft_symbols d_result;
};

} // namespace gr::pofdma::dsp
