// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_decoder.h"

#include "dsp/frame/transport_block.h"

namespace gr::pofdma::dsp {

block_decoder::kept_list::iterator block_decoder::forget(kept_list::iterator kept)
{
    --d_users[kept->header.user].kept;
    d_kept_bytes -= kept->header.size;
    return d_kept.erase(kept);
}

void block_decoder::begin(const block_header& header)
{
    user_state& own = d_users[header.user];
    own.header = header;
    own.open = true;
    own.bits = own.next_part = 0;
    bool combined = false;
    for (auto kept = d_kept.begin(); own.kept > 0 && kept != d_kept.end();) {
        const block_header& earlier = kept->header;
        if (earlier.user != header.user || earlier.id != header.id) {
            ++kept;
            continue;
        }
        combined = header.rv > 0 && earlier.size == header.size &&
                   earlier.coding.rate == header.coding.rate;
        if (combined)
            own.soft = std::move(kept->soft);
        forget(kept);
        break;
    }
    if (!combined)
        own.soft.reset(header.size, fraction_of(header.coding.rate).value());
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
