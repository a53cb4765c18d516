// SPDX-License-Identifier: GPL-3.0-or-later
#include "header_decoder.h"

#include "header_rescue.h"

namespace gr::pofdma::dsp {

header_decoder::header_decoder(const slot_layout& layout)
    : d_layout(layout), d_users(layout.wf().n_users()), d_combs(d_users)
{
    const precoding usual = layout.wf().precoder();
    d_trials.push_back({version_1_header, usual});
    for (int step = 0; step < 4; ++step)
        for (int form = qpsk_header; form <= max_header_copies; ++form)
            if (const auto precoder = precoding((int(usual) + step) % 4);
                has_variant(layout.wf(), precoder))
                d_trials.push_back({form, precoder});
    for (comb_state& comb : d_combs)
        comb.latest = d_trials[0];
}

std::optional<int> header_decoder::block_sender(int comb) const
{
    const comb_state& own = d_combs[comb];
    return own.latest.form == version_1_header ? std::nullopt : own.sender;
}

std::optional<slot_header> header_decoder::rescue(int comb,
                                                  const slot_header& latest) const
{
    auto header = rescue_header(d_combs[comb].ratios[0], latest);
    if (header)
        header->modulation = header->modulation.on(d_layout.wf());
    return header;
}

bool header_decoder::is_possible(const soft_demapper& slot, allocation combs,
                                 trial way) const
{
    return way.form == version_1_header
               ? combs.width == 1 && !d_layout.gmsk()
               : way.form <= strongest_header_form(d_layout, combs.width) &&
                     slot.can_read(combs, way.precoder);
}

void header_decoder::queue(soft_demapper& slot, allocation combs, trial way)
{
    if (!is_possible(slot, combs, way))
        return;
    comb_state& own = d_combs[combs.first];
    buffer<float>& received = slot.header(combs, way.precoder, way.form).ratios;
    const bool second = way.form != version_1_header;
    const int bits = second ? block_header::bits(d_users) : slot_header::bits,
              count = int(received.size());
    float* const ratios = own.ratios[second];
    if (second) {
        block_header::gather(d_users, combs.first, received.data(), count, ratios);
    } else {
        std::copy_n(received.data(), count, ratios);
        scrambler(combs.first, scrambler::header_stream).flip(ratios, count);
    }
    own.tried = way;
    viterbi::quantise(ratios, own.soft, coded_length(bits, code_rate::half));
    d_viterbi.add(own.soft, bits, own.bytes.data());
    d_queued.push_back(combs);
}

// The logarithm of how much likelier the decoded codeword is than random bits.
float header_decoder::evidence(const comb_state& own) const
{
    const bool second = own.tried.form != version_1_header;
    const int bits = second ? block_header::bits(d_users) : slot_header::bits;
    uint8_t coded[most_bits];
    encode(own.bytes.data(), bits, code_rate::half, coded);
    float sum = 0;
    for (int i = 0; i < coded_length(bits, code_rate::half); ++i)
        sum += bit_evidence(own.ratios[second][i] * float(1 - 2 * coded[i]));
    return sum;
}

any_header header_decoder::unpack(allocation combs) const
{
    const waveform& wf = d_layout.wf();
    const comb_state& own = d_combs[combs.first];
    const auto if_above = [&](float needed, any_header header) {
        return evidence(own) > needed ? header : any_header();
    };
    if (own.tried.form == version_1_header) {
        slot_header::bytes packed;
        std::copy_n(own.bytes.begin(), packed.size(), packed.begin());
        auto header = slot_header::unpack(packed);
        if (!header)
            return {};
        header->modulation = header->modulation.on(wf);
        const float needed = block_sender(combs.first) ? needed_if_unexpected : 0;
        if (header->version != slot_header::known_version)
            return if_above(needed, unknown_header());
        return own.sender && needed == 0 ? *header : if_above(needed, *header);
    }
    auto header = block_header::unpack(own.bytes, d_users);
    if (!header)
        return {};
    header->coding.modulation = header->coding.modulation.on(wf);
    if (!header->is_known(wf))
        return if_above(needed_if_unexpected, unknown_header());
    if (header->coding.precoder != own.tried.precoder ||
        header_form(d_layout, combs.width, header->coding) != own.tried.form)
        return {};
    if (header->user == block_sender(combs.first))
        return *header;
    return if_above(!own.sender && header->user == combs.first ? 0 : needed_if_unexpected,
                    *header);
}

void header_decoder::decode_queued()
{
    d_viterbi.decode();
    for (const allocation combs : d_queued) {
        comb_state& own = d_combs[combs.first];
        own.header = unpack(combs);
        const auto* const second = std::get_if<block_header>(&own.header);
        if (second || std::holds_alternative<slot_header>(own.header)) {
            own.latest = own.tried;
            own.sender = second ? second->user : combs.first;
        }
    }
    d_queued.clear();
    const auto is_read = [this](allocation combs) {
        return d_combs[combs.first].header.index() > 0;
    };
    d_unread.erase(std::remove_if(d_unread.begin(), d_unread.end(), is_read),
                   d_unread.end());
}

void header_decoder::operator()(soft_demapper& slot, const std::vector<allocation>& heard)
{
    d_unread = heard;
    for (const allocation combs : heard) {
        d_combs[combs.first].header = {};
        queue(slot, combs, d_combs[combs.first].latest);
    }
    decode_queued();
    for (auto way = d_trials.begin(); way != d_trials.end() && !d_unread.empty(); ++way) {
        for (const allocation combs : d_unread)
            if (!(*way == d_combs[combs.first].latest))
                queue(slot, combs, *way);
        decode_queued();
    }
    // Only for a known sender, or impulses would get a further chance to pass for one.
    for (const allocation combs : d_unread)
        if (const comb_state& own = d_combs[combs.first];
            own.sender && slot.allow_for_bursts(combs, own.latest.precoder))
            queue(slot, combs, own.latest);
    decode_queued();
}

} // namespace gr::pofdma::dsp
