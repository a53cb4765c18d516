// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnosis.h"

#include "key_search.h"
#include "link_receiver.h"

#include <numeric>
#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

struct hearing {
    uint64_t slots = 0, packets = 0, lost = 0;
    /// Of the latest data. A header of version 2 names it, whatever the link's is.
    std::optional<precoding> precoder = {};
    /// The slots heard in each layer.
    std::vector<uint64_t> layers = {};

    bool decodes() const { return packets > 2 * lost; }
};

hearing listen_with(const link& settings, const std::vector<cfloat>& samples)
{
    if (size_t(settings.slot_len()) > samples.size())
        return {};
    link_receiver receiver(settings);
    receiver.push(samples.data(), samples.size());
    receiver.flush();
    hearing total;
    total.layers.resize(settings.layers());
    // Unlike one header, one message is no chance.
    total.packets = receiver.status().messages;
    total.slots = 2 * total.packets;
    for (const user_stats& user : receiver.stats()) {
        total.slots += user.slots;
        total.packets += user.packets;
        total.lost += user.lost;
        if (const int layer = user.user / settings.wf().n_users();
            layer < settings.layers())
            total.layers[layer] += user.slots;
    }
    for (int user = 0; user < settings.layout().own_users(); ++user)
        if (const auto& used = receiver.packets().data_coding(user))
            total.precoder = used->precoder;
    return total;
}

/// `shape`, with the layers and cells of `shared`.
link sharing_like(const link& shared, const link& shape)
{
    return link(shape.wf(), shape.oversample(), shape.rolloff(), shape.slot(),
                shape.widths(), shape.pulse(), shared.layers(), shared.cell_id(),
                shared.cancel_cells(), shared.access(), shared.repeats());
}

link with_sharing(const link& used, int layers, int cell_id)
{
    return link(used.wf(), used.oversample(), used.rolloff(), used.slot(), used.widths(),
                used.pulse(), layers, cell_id);
}

/// How many layers that cell's users need, if any are heard above the first `known`.
std::optional<int> confirm(const link& used, cell_match match, int known, uint64_t least,
                           const std::vector<cfloat>& samples)
{
    const auto listen = [&](int layers) {
        return listen_with(with_sharing(used, layers, match.cell_id), samples).layers;
    };
    std::vector<uint64_t> heard = listen(match.layers);
    if (heard.empty() ||
        std::reduce(heard.begin() + known, heard.end(), uint64_t(0)) <= least)
        return {};
    // The search may have missed a weak layer, or taken noise for one.
    const std::vector<uint64_t> all =
        listen(std::min(link::max_layers, used.layout().groups()));
    heard.resize(all.size());
    int layers = int(all.size());
    while (layers > known + 1 && std::max(all[layers - 1], heard[layers - 1]) <= 1)
        --layers;
    return layers;
}

link with_precoder(const link& heard, std::optional<precoding> precoder)
{
    const waveform& wf = heard.wf();
    if (!precoder || heard.layout().gmsk() || wf.own_matrices() || wf.own_points())
        return heard;
    const waveform variant(variant_name(wf, *precoder), wf.fft_len(), wf.n_users(),
                           wf.cp_len());
    return sharing_like(heard, link(variant, heard.oversample(), heard.rolloff(),
                                    heard.slot(), heard.widths()));
}

/// `wf` with the points of `used`, and with its matrices if they fit.
waveform with_own_of(const waveform& used, waveform wf)
{
    if (used.own_matrices() && wf.symbols_per_user() == used.symbols_per_user())
        wf = wf.with_precoder(*used.own_matrices());
    return used.own_points() ? wf.with_points(used.own_points()->points()) : wf;
}

std::vector<link> likely_links(const link& used, bool thorough)
{
    // Only without layers and cells is frame version 1 heard.
    std::vector<link> links{link(), with_sharing(used, 1, 0)};
    try {
        links.emplace_back(used.wf(), used.oversample(), used.rolloff(), "normal",
                           link::width_map(), used.pulse(), 1, used.cell_id(),
                           std::vector<int64_t>(),
                           used.layout().plan().random ? "assigned" : "random");
    } catch (const std::invalid_argument&) {
        // This waveform has no normal slot.
    }
    const auto add = [&](const std::string& scheme, int n, int k, int cp, int oversample,
                         const std::string& slot = "") {
        try {
            links.push_back(sharing_like(
                used, link(with_own_of(used.wf(), waveform(scheme, n, k, cp)), oversample,
                           used.rolloff(), slot.empty() ? used.slot() : slot, {},
                           used.pulse())));
        } catch (const std::invalid_argument&) {
            // These sizes make no link.
        }
    };
    const std::string& scheme = used.wf().scheme();
    const int n = used.wf().fft_len(), k = used.wf().n_users(), cp = used.wf().cp_len(),
              oversample = used.oversample();
    for (const std::string& slot : link::slots())
        add(scheme, n, k, cp, oversample, slot);
    for (int users = 1; users <= 256; users *= 2)
        add(scheme, n, users, cp, oversample);
    for (const std::string& other : waveform::schemes())
        add(other, n, k, cp, oversample);
    try {
        links.push_back(sharing_like(used, link(used.wf(), oversample, used.rolloff(),
                                                used.slot(), used.widths(),
                                                used.layout().gmsk() ? "rrc" : "gmsk")));
    } catch (const std::invalid_argument&) {
        // This waveform has no constant envelope.
    }
    if (!thorough)
        return links;
    for (const std::string& slot : link::slots())
        for (int users = 1; users <= 256 && slot != used.slot(); users *= 2)
            add(scheme, n, users, cp, oversample, slot);
    for (int factor : {1, 2, 3, 4, 8})
        add(scheme, n, k, cp, factor);
    for (int size = 16; size <= 2048; size *= 2)
        add(scheme, size, k, cp, oversample);
    for (int prefix = 4; prefix <= 256; prefix *= 2)
        add(scheme, n, k, prefix, oversample);
    // The two settings that people change most are also tried together.
    for (int users = 1; users <= 256; users *= 2)
        add(scheme, n, users, cp, oversample == 1 ? 2 : 1);
    return links;
}

} // namespace

int excerpt_len(const link& settings)
{
    return int(std::clamp<int64_t>(int64_t(5) * settings.slot_len(), 1 << 19, 1 << 22));
}

std::optional<link> better_sharing(const link& settings,
                                   const std::vector<cfloat>& samples)
{
    // Devices have more keys than the search knows.
    if (settings.layout().plan().random)
        return {};
    std::optional<uint64_t> own_slots;
    for (const cell_match& match : search_keys(settings, samples)) {
        const bool own = match.cell_id == settings.cell_id();
        if (own && match.layers <= settings.layers())
            continue;
        if (!own && !own_slots)
            own_slots = listen_with(settings, samples).slots;
        // One valid header can be chance.
        const uint64_t least = own ? 1 : std::max<uint64_t>(2 * *own_slots, 1);
        if (const auto layers =
                confirm(settings, match, own ? settings.layers() : 0, least, samples))
            return with_sharing(settings, std::max(*layers, settings.layers()),
                                match.cell_id);
    }
    return {};
}

diagnosis diagnose(const link& settings, std::vector<cfloat> samples, bool thorough,
                   const std::atomic<bool>& cancelled)
{
    diagnosis found;
    found.slots_heard = listen_with(settings, samples).slots;
    if (cancelled || (found.better = better_sharing(settings, samples)))
        return found;
    // One valid header can be chance.
    const uint64_t least = std::max<uint64_t>(2 * found.slots_heard, 1);
    const auto mirror = [&] {
        for (cfloat& sample : samples)
            sample = std::conj(sample);
    };
    mirror();
    hearing best = listen_with(settings, samples);
    mirror();
    found.mirrored = best.slots > least;
    for (const link& other : likely_links(settings, thorough)) {
        if (cancelled)
            return {};
        // Wrong settings cost the most time, and none of them would do better.
        if (best.slots > least && best.decodes())
            break;
        const hearing heard = other == settings ? hearing() : listen_with(other, samples);
        if (heard.slots > std::max(best.slots, least)) {
            best = heard;
            found.mirrored = false;
            found.better = with_precoder(other, heard.precoder);
        }
    }
    return found;
}

} // namespace gr::pofdma::dsp
