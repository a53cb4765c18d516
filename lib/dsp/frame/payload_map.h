// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "coding.h"
#include "dsp/base/vector_math.h"
#include "slot_layout.h"

#include <map>

// How header and data share the symbols of a slot's payload blocks.
namespace gr::pofdma::dsp {

/// The forms that a header takes. Version 2 sends its codeword once as QPSK, or from 1 to
/// max_header_copies times as pi/2-BPSK; that count is then the form.
constexpr int version_1_header = -1, qpsk_header = 0, max_header_copies = 5;

inline modulation header_modulation_of(int form)
{
    return form == qpsk_header ? modulation::qpsk : modulation::pi2bpsk;
}

/// The form that is as strong as the data, if that takes at most half of the payload.
int header_form(const slot_layout& layout, int width, const coding& used);
/// The strongest form of that width.
int strongest_header_form(const slot_layout& layout, int width);
/// What the header leaves of one slot.
int data_symbols(const slot_layout& layout, int width, const coding& used);

/// How many slots a packet takes by itself.
int packet_slots(const slot_layout& layout, int width, const coding& used, int length);
/// Version 2: the largest transport block that fits into that many slots.
int block_capacity(const slot_layout& layout, int width, const coding& used,
                   int64_t slots);
/// The longest packet that fits into that many slots, or 0.
int packet_capacity(const slot_layout& layout, int width, const coding& used,
                    int64_t slots);
/// How many packets of that length share a transport block.
int block_packets(const slot_layout& layout, int width, const coding& used, int length);
/// A packet length that wastes no room in the slots that one of `length` takes.
int filled_length(const slot_layout& layout, int width, const coding& used, int length);

/// The positions in the payload of the header's symbols, and of the data's. Each keeps
/// the parity of its own number, which pi/2-BPSK needs.
struct payload_map {
    payload_map(const slot_layout& layout, int width, int form);

    void place_data(const cfloat* symbols, cfloat* payload) const
    {
        scatter(symbols, data, payload);
    }

    void place_header(const cfloat* symbols, cfloat* payload) const
    {
        scatter(symbols, header, payload);
    }

    dsp::modulation header_modulation;
    std::vector<int> header, data;
};

/// Makes each map when it is first asked for.
class payload_maps
{
public:
    explicit payload_maps(const slot_layout& layout) : d_layout(layout) {}

    const payload_map& of_form(int width, int form)
    {
        return d_maps.try_emplace({width, form}, d_layout, width, form).first->second;
    }
    const payload_map& of_coding(int width, const coding& used)
    {
        return of_form(width, header_form(d_layout, width, used));
    }

private:
    slot_layout d_layout;
    std::map<std::pair<int, int>, payload_map> d_maps;
};

} // namespace gr::pofdma::dsp
