// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_decoder.h"

#include "dsp/frame/transport_block.h"

namespace gr::pofdma::dsp {

void block_decoder::forget(kept_list::iterator kept)
{
    --d_users[kept->header.user].kept;
    d_kept_bytes -= kept->header.size;
    d_kept.erase(kept);
}

void block_decoder::begin(const block_header& header)
{
    user_state& own = d_users[header.user];
    own.header = header;
    own.open = true;
    own.bits = own.next_part = 0;
    const auto same_id = [&](const auto& kept) {
        return kept.header.user == header.user && kept.header.id == header.id;
    };
    const auto kept =
        own.kept > 0 ? std::find_if(d_kept.begin(), d_kept.end(), same_id) : d_kept.end();
    if (kept != d_kept.end() && header.rv > 0 && kept->header.size == header.size &&
        kept->header.coding.rate == header.coding.rate)
        own.soft = std::move(kept->soft);
    else
        own.soft.reset(header.size, fraction_of(header.coding.rate).value());
    if (kept != d_kept.end())
        forget(kept);
}

void block_decoder::add(user_state& own, int first_bit, float* ratios, int n)
{
    scrambler(own.header.user, own.header.id).flip(ratios, n);
    own.soft.add(own.header.rv, first_bit, ratios, n);
}

int block_decoder::add(int user, std::optional<int> part, float* ratios, int n)
{
    user_state& own = d_users[user];
    const auto pass_slot = [&] {
        own.bits += n;
        own.next_part = own.next_part % block_header::last_part + 1;
    };
    while (part > 0 && own.next_part != *part)
        pass_slot();
    const int first = own.bits;
    add(own, first, ratios, n);
    pass_slot();
    return first;
}

bool block_decoder::close(int user)
{
    user_state& own = *(d_closed = &d_users[user]);
    own.open = false;
    d_bytes.resize(own.header.size);
    d_decoder.decode(own.soft, d_bytes.data());
    return block_is_intact(user, d_bytes.data(), own.header.size);
}

void block_decoder::keep_failed()
{
    user_state& own = *d_closed;
    d_kept.push_back({own.header, std::move(own.soft)});
    ++own.kept;
    for (d_kept_bytes += own.header.size; d_kept_bytes > most_kept_bytes;)
        forget(d_kept.begin());
}

void block_decoder::replace(const codeword_part& part, const buffer<float>& ratios)
{
    const int n = int(ratios.size());
    d_ratios.resize(n);
    std::transform(part.ratios.begin(), part.ratios.end(), d_ratios.begin(),
                   std::negate());
    add(*d_closed, part.first_bit, d_ratios.data(), n);
    d_ratios = ratios;
    add(*d_closed, part.first_bit, d_ratios.data(), n);
}

bool block_decoder::decode()
{
    const user_state& own = *d_closed;
    d_extrinsic.resize(own.soft.sums().size());
    d_decoder.decode(own.soft, d_bytes.data(), d_extrinsic.data());
    return block_is_intact(own.header.user, d_bytes.data(), own.header.size);
}

// A bit that was sent more than once has the other receptions as a prior too.
void block_decoder::advise(codeword_part& part)
{
    constexpr float unit = ldpc_soft_buffer::unit,
                    most = ldpc_soft_buffer::max_ratio / unit;
    const user_state& own = *d_closed;
    const ldpc_code& code = own.soft.code();
    const int n = int(part.ratios.size()), period = code.blocks * code.buffer_bits();
    float* const priors = part.priors.data();
    for (int i = 0, at = code.position(own.header.rv, part.first_bit); i < n; at = 0)
        for (const int end = std::min(n, i + period - at); i < end; ++i, ++at)
            priors[i] = (float(own.soft.sums()[at]) + trust * float(d_extrinsic[at])) *
                        (1 / unit);
    scrambler(own.header.user, own.header.id).flip(priors, n);
    for (int i = 0; i < n; ++i)
        priors[i] -= std::clamp(part.ratios[i], -most, most);
}

// An earlier transmission may have brought any share of them.
double block_decoder::needed_bits() const
{
    return d_closed->header.rv == 0 ? 8 * d_closed->header.size : 0;
}

bool block_decoder::write_sent(int first_bit, uint8_t* bits, int n)
{
    const block_header& header = d_closed->header;
    d_encoder.encode(d_bytes.data(), header.size,
                     fraction_of(header.coding.rate).value());
    d_encoder.read(header.rv, first_bit, n, bits);
    scrambler(header.user, header.id).flip(bits, n);
    return true;
}

} // namespace gr::pofdma::dsp
