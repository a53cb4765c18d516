// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/pilots.h"
#include "port_plan.h"

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// The one that a link gives to a user. Throws what link::checked_user() does.
inline allocation allocation_of(const link& settings, int64_t user)
{
    if (settings.access() == link::accesses()[1])
        return {settings.checked_user(user) % settings.wf().n_users()};
    const int combs = settings.wf().n_users(),
              width = settings.width(settings.checked_user(user));
    allocation own = allocation::of_user(settings.wf(), user % combs, width);
    own.port = int(user / combs);
    return own;
}

/// Where things are in a slot: a preamble, then groups of payload blocks that each end in
/// a pilot. Preamble and pilots are the known blocks.
///
/// A link makes this value once, and every part takes its lengths from link::layout().
class slot_layout
{
public:
    /// The preamble needs changes of sign to be found, and cover() has 64 signs. Three
    /// pilots are the fewest that leave some noise to measure beside a changing channel.
    /// Delays are measured between payload blocks, so a group has two or more.
    static constexpr int min_preamble = 4, max_preamble = 64, min_groups = 3,
                         max_groups = 72, min_group_payload = 2, max_group_payload = 16;
    /// After this many silent slots a transmission opens anew, with an idle slot.
    static constexpr int silence_before_opening = 8;

    /// The three slots of docs/frame.md.
    static slot_layout normal_slot(const waveform& wf);
    static slot_layout short_slot(const waveform& wf);
    static slot_layout long_slot(const waveform& wf);
    /// Throws std::invalid_argument outside the limits above, or if the header leaves
    /// fewer than two blocks for data.
    slot_layout(const waveform& wf, int64_t preamble_blocks, int64_t groups,
                int64_t group_payload);
    bool operator==(const slot_layout& other) const;

    /// This layout with the known blocks of that pulse.
    slot_layout with_pulse(pulse_shape pulse) const;
    slot_layout with_ports(port_plan plan) const;

    const waveform& wf() const { return d_wf; }
    pulse_shape pulse() const { return d_pulse; }
    bool gmsk() const { return d_pulse == pulse_shape::gmsk; }
    /// Whether a user may send frame version 1.
    bool has_version_1() const { return !gmsk() && d_plan.plain(); }
    const port_plan& plan() const { return d_plan; }
    /// A receiver's users: K for each port. The link's own come first. With random access
    /// they are places for the bursts of one slot.
    int users() const
    {
        return d_wf.n_users() * std::min(d_plan.ports(), link::max_sharing);
    }
    int own_users() const
    {
        return d_wf.n_users() * std::min(d_plan.layers, link::max_sharing);
    }
    int address(int user) const
    {
        return d_plan.address(user % d_wf.n_users(), user / d_wf.n_users());
    }

    int preamble_blocks() const { return d_preamble_blocks; }
    int groups() const { return d_groups; }
    int group_payload() const { return d_group_payload; }
    int group_blocks() const { return d_group_payload + 1; }
    int blocks() const { return known_blocks() + payload_blocks(); }
    int known_blocks() const { return d_preamble_blocks + d_groups; }
    int payload_blocks() const { return d_groups * d_group_payload; }
    /// The payload blocks that hold any of a version 1 header.
    int header_blocks() const;
    /// One user's symbols behind it.
    int data_symbols() const;

    /// The position in the slot of the j-th known block.
    int known_block(int j) const { return j + pilot_index(j) * d_group_payload; }
    /// The position in the slot of the j-th payload block.
    int payload_block(int j) const { return d_preamble_blocks + j + j / d_group_payload; }

    /// Which payload block is at that position, or -1.
    int payload_index(int block) const
    {
        const int place = block - d_preamble_blocks;
        return place < 0 || place % group_blocks() == d_group_payload
                   ? -1
                   : place - place / group_blocks();
    }

    /// The sign of a preamble block, the same for all users. The changes of sign are
    /// balanced, so that a tone does not look like them, and have low autocorrelation at
    /// each length.
    static float cover(int block) { return 0xfcb95936def315cull >> block & 1 ? -1 : 1; }

    /// Every user's subcarriers in every known block: known_blocks() rows in the
    /// demapper's order. All have a magnitude of 1; see pilots.
    buffer<cfloat> known_tones(const partition& combs) const;
    /// One user's, in rows of its own subcarriers, and without GMSK's carrier.
    buffer<cfloat> known_tones(allocation combs) const;
    /// The symbols that the mapper turns into one user's known blocks, in rows.
    buffer<cfloat> known_symbols(allocation combs) const;

private:
    void write_known(const pilots& source, allocation combs, cfloat* rows) const;
    /// The preamble repeats pilot block 0, and the pilot of group g is block g + 1.
    int pilot_index(int j) const { return std::max(j + 1 - preamble_blocks(), 0); }
    float sign(int j) const { return j < preamble_blocks() ? cover(j) : 1; }

    waveform d_wf;
    pulse_shape d_pulse = pulse_shape::rrc;
    port_plan d_plan;
    int d_preamble_blocks, d_groups, d_group_payload;
};

} // namespace gr::pofdma::dsp
