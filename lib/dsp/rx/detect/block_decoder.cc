// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_decoder.h"

#include "dsp/base/simd.h"
#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/ldpc_encoder.h"
#include "dsp/frame/transport_block.h"

#include <utility>

namespace gr::pofdma::dsp {
namespace {

/// What the blocks work with. Each thread has its own.
thread_local struct {
    ldpc_decoder decoder;
    ldpc_encoder encoder;
    buffer<float> ratios;
} block_tools;

} // namespace

void received_block::begin(const block_header& first, received_block* earlier)
{
    release();
    state = open;
    header = first;
    slots = d_bits = d_next_part = 0;
    bytes.resize(header.size);
    d_extrinsic.clear();
    if (earlier && header.rv > 0 && earlier->header.size == header.size &&
        earlier->header.coding.rate == header.coding.rate)
        d_soft = std::move(earlier->d_soft);
    else
        d_soft.reset(header.size, fraction_of(header.coding.rate).value());
}

void received_block::add_at(int first_bit, float* ratios, int n)
{
    scrambler(header.address, header.id).flip(ratios, n);
    d_soft.add(header.rv, first_bit, ratios, n);
}

int received_block::add(std::optional<int> part, float* ratios, int n)
{
    const auto pass_slot = [&] {
        d_bits += n;
        header.part =
            std::exchange(d_next_part, d_next_part % block_header::last_part + 1);
    };
    while (part > 0 && d_next_part != *part)
        pass_slot();
    const int first = d_bits;
    add_at(first, ratios, n);
    pass_slot();
    ++slots;
    return first;
}

void received_block::close()
{
    block_tools.decoder.decode(d_soft, bytes.data());
    state = block_is_intact(header.address, bytes.data(), header.size) ? good : failed;
}

void received_block::replace(const transmission& part, const buffer<float>& ratios)
{
    buffer<float>& change = block_tools.ratios;
    const int n = int(ratios.size());
    change.resize(n);
    std::transform(part.ratios.begin(), part.ratios.end(), change.begin(), std::negate());
    add_at(part.first_bit, change.data(), n);
    change = ratios;
    add_at(part.first_bit, change.data(), n);
}

bool received_block::decode()
{
    d_extrinsic.resize(d_soft.sums().size());
    block_tools.decoder.decode(d_soft, bytes.data(), d_extrinsic.data());
    return block_is_intact(header.address, bytes.data(), header.size);
}

// A bit that was sent more than once has the other receptions as a prior too.
void received_block::advise(transmission& part)
{
    constexpr float unit = ldpc_soft_buffer::unit,
                    most = ldpc_soft_buffer::max_ratio / unit;
    const ldpc_code& code = d_soft.code();
    const int n = int(part.ratios.size()), period = code.blocks * code.buffer_bits();
    float* const priors = part.priors.data();
    d_extrinsic.resize(d_soft.sums().size());
    simd::run([=, start = code.position(header.rv, part.first_bit),
               sums = d_soft.sums().data(), extrinsic = d_extrinsic.data()](auto) {
        for (int i = 0, at = start; i < n; at = 0)
            for (const int end = std::min(n, i + period - at); i < end; ++i, ++at)
                priors[i] = (float(sums[at]) + trust * float(extrinsic[at])) * (1 / unit);
    });
    scrambler(header.address, header.id).flip(priors, n);
    simd::run([=, ratios = part.ratios.data()](auto) {
        for (int i = 0; i < n; ++i)
            priors[i] -= ratios[i] < -most ? -most : ratios[i] > most ? most : ratios[i];
    });
}

// An earlier transmission may have brought any share of them.
double received_block::needed_bits() const
{
    return header.rv == 0 ? 8 * header.size : 0;
}

bool received_block::write_sent(int first_bit, uint8_t* bits, int n)
{
    block_tools.encoder.encode(bytes.data(), header.size,
                               fraction_of(header.coding.rate).value());
    block_tools.encoder.read(header.rv, first_bit, n, bits);
    scrambler(header.address, header.id).flip(bits, n);
    return true;
}

bool received_padding::decode()
{
    const buffer<float>& ratios = parts[0].own->ratios;
    d_found = scrambler::locate(ratios.data(), int(ratios.size()));
    return d_found.has_value();
}

bool received_padding::write_sent(int, uint8_t* bits, int n)
{
    scrambler(*d_found).next_bits(bits, n);
    return true;
}

void block_decoder::forget(std::list<block_ptr>::iterator kept)
{
    received_block& block = **kept;
    block.release();
    block.state = codeword::dropped;
    --d_users[block.header.user].kept;
    d_kept_bytes -= block.header.size;
    d_forgotten.push_back(std::move(*kept));
    d_kept.erase(kept);
}

received_block& block_decoder::begin(const block_header& header)
{
    user_state& own = d_users[header.user];
    if (!own.block)
        own.block = std::make_unique<received_block>();
    const auto same_id = [&](const block_ptr& kept) {
        return kept->header.user == header.user && kept->header.id == header.id;
    };
    const auto kept =
        own.kept > 0 ? std::find_if(d_kept.begin(), d_kept.end(), same_id) : d_kept.end();
    own.block->begin(header, kept != d_kept.end() ? kept->get() : nullptr);
    if (kept != d_kept.end())
        forget(kept);
    return *own.block;
}

void block_decoder::keep_failed(int user)
{
    user_state& own = d_users[user];
    d_waiting.push_back({own.block.get(), 0});
    d_kept_bytes += own.block->header.size;
    d_kept.push_back(std::move(own.block));
    ++own.kept;
    while (d_kept_bytes > most_kept_bytes)
        forget(d_kept.begin());
}

void block_decoder::take_recovered(const std::function<void(const received_block&)>& take)
{
    for (const waiting_block& waiting : d_waiting)
        if (waiting.block->state == codeword::good) {
            take(*waiting.block);
            forget(std::find_if(d_kept.begin(), d_kept.end(), [&](const block_ptr& kept) {
                return kept.get() == waiting.block;
            }));
        }
}

// One whose header was not read may still be known by that of its next slots.
void block_decoder::end_slot()
{
    const auto is_over = [](waiting_block& waiting) {
        const bool recent = ++waiting.slots <= block_header::last_part;
        for (const codeword::part& part : waiting.block->parts)
            for (int u = 0; u < part.group->size(); ++u)
                if (const transmission& other = part.group->users[u];
                    other.map ? other.code && other.code->state == codeword::open
                              : recent)
                    return false;
        waiting.block->release();
        return true;
    };
    d_waiting.erase(std::remove_if(d_waiting.begin(), d_waiting.end(), is_over),
                    d_waiting.end());
    d_forgotten.clear();
}

void block_decoder::finish()
{
    for (const user_state& own : d_users)
        if (own.block) {
            own.block->release();
            own.block->state = codeword::dropped;
        }
    d_waiting.clear();
    while (!d_kept.empty())
        forget(d_kept.begin());
}

} // namespace gr::pofdma::dsp
