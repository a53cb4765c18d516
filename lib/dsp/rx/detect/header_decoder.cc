// SPDX-License-Identifier: GPL-3.0-or-later
#include "header_decoder.h"

#include "header_rescue.h"

namespace gr::pofdma::dsp {

header_decoder::header_decoder(const slot_layout& layout)
    : d_layout(layout), d_users(layout.wf().n_users()), d_lanes(layout.users())
{
    const precoding usual = layout.wf().precoder();
    if (layout.has_version_1())
        d_trials.push_back({version_1_header, usual});
    for (int step = 0; step < 4; ++step)
        for (int form = qpsk_header; form <= max_header_copies; ++form)
            if (const auto precoder = precoding((int(usual) + step) % 4);
                has_variant(layout.wf(), precoder) &&
                (step == 0 || !(layout.gmsk() || layout.plan().random)))
                d_trials.push_back({form, precoder});
    for (lane_state& lane : d_lanes)
        lane.latest = d_trials[0];
}

std::optional<int> header_decoder::block_sender(int lane) const
{
    const lane_state& own = d_lanes[lane];
    return own.latest.form == version_1_header ? std::nullopt : own.user;
}

std::optional<slot_header> header_decoder::rescue(int lane,
                                                  const slot_header& latest) const
{
    auto header = rescue_header(d_lanes[lane].ratios[0], latest);
    if (header)
        header->modulation = header->modulation.on(d_layout.wf());
    return header;
}

bool header_decoder::is_possible(const sender& from, trial way) const
{
    return way.form == version_1_header
               ? from.combs.width == 1
               : way.form <= strongest_header_form(d_layout, from.combs.width);
}

void header_decoder::queue(soft_demapper& slot, const sender& from, trial way)
{
    if (!is_possible(from, way))
        return;
    const allocation combs = from.combs;
    lane_state& own = d_lanes[from.lane];
    buffer<float>& received = slot.header(from, way.precoder, way.form).ratios;
    const bool second = way.form != version_1_header;
    const int bits = second ? block_header::bits(d_users) : slot_header::bits,
              count = int(received.size());
    float* const ratios = own.ratios[second];
    if (second) {
        block_header::gather(d_users, d_layout.plan().address(combs.first, combs.port),
                             received.data(), count, ratios);
    } else {
        std::copy_n(received.data(), count, ratios);
        scrambler(combs.first, scrambler::header_stream).flip(ratios, count);
    }
    own.tried = way;
    viterbi::quantise(ratios, own.soft, coded_length(bits, code_rate::half));
    d_viterbi.add(own.soft, bits, own.bytes.data());
    d_queued.push_back(&from);
}

// The logarithm of how much likelier the decoded codeword is than random bits.
float header_decoder::evidence(const lane_state& own) const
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

any_header header_decoder::unpack(const sender& from) const
{
    const allocation combs = from.combs;
    const waveform& wf = d_layout.wf();
    const lane_state& own = d_lanes[from.lane];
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
        const float needed = block_sender(from.lane) ? needed_if_unexpected : 0;
        if (header->version != slot_header::known_version)
            return if_above(needed, unknown_header());
        return own.user && needed == 0 ? *header : if_above(needed, *header);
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
    header->address = d_layout.plan().address(header->user, combs.port);
    header->user += from.lane - combs.first;
    if (d_layout.plan().random && header->user != from.lane)
        return {};
    if (header->user == block_sender(from.lane))
        return *header;
    return if_above(!own.user && header->user == from.lane ? 0 : needed_if_unexpected,
                    *header);
}

void header_decoder::decode_queued()
{
    d_viterbi.decode();
    for (const sender* const from : d_queued) {
        lane_state& own = d_lanes[from->lane];
        own.header = unpack(*from);
        const auto* const second = std::get_if<block_header>(&own.header);
        if (second || std::holds_alternative<slot_header>(own.header)) {
            own.latest = own.tried;
            own.user = second ? second->user : from->lane;
        }
    }
    d_queued.clear();
    const auto is_read = [this](const sender* from) {
        return d_lanes[from->lane].header.index() > 0;
    };
    d_unread.erase(std::remove_if(d_unread.begin(), d_unread.end(), is_read),
                   d_unread.end());
}

void header_decoder::operator()(soft_demapper& slot, const std::vector<sender>& heard,
                                bool thorough)
{
    d_unread.clear();
    for (const sender& from : heard) {
        d_unread.push_back(&from);
        d_lanes[from.lane].header = {};
        queue(slot, from, d_lanes[from.lane].latest);
    }
    decode_queued();
    for (auto way = d_trials.begin(); way != d_trials.end() && !d_unread.empty(); ++way) {
        for (const sender* const from : d_unread)
            if (const trial latest = d_lanes[from->lane].latest;
                !(*way == latest) && (thorough || way->precoder == latest.precoder))
                queue(slot, *from, *way);
        decode_queued();
    }
    // Only for a known sender, or impulses would get a further chance to pass for one.
    for (const sender* const from : d_unread)
        if (const lane_state& own = d_lanes[from->lane];
            own.user && slot.allow_for_bursts(*from, own.latest.precoder))
            queue(slot, *from, own.latest);
    decode_queued();
}

} // namespace gr::pofdma::dsp
