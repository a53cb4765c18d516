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
    scrambler(user, own.header.id).flip(ratios, n);
    own.soft.add(own.header.rv, first, ratios, n);
    pass_slot();
    return first;
}

bool block_decoder::decode(int user)
{
    user_state& own = d_users[user];
    own.open = false;
    d_bytes.resize(own.header.size);
    d_decoder.decode(own.soft, d_bytes.data());
    if (block_is_intact(user, d_bytes.data(), own.header.size))
        return true;
    d_kept.push_back({own.header, std::move(own.soft)});
    ++own.kept;
    for (d_kept_bytes += own.header.size; d_kept_bytes > most_kept_bytes;)
        forget(d_kept.begin());
    return false;
}

} // namespace gr::pofdma::dsp
