// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/base/block_base.h"

// On a "control" port, a message is a PDU of the same bytes that travel between hosts.
namespace gr::pofdma {

constexpr const char* control_port = "control";

inline pmt::pmt_t control_pdu(const std::vector<uint8_t>& bytes)
{
    return pmt::cons(pmt::PMT_NIL, pmt::init_u8vector(bytes.size(), bytes));
}

/// Throws std::invalid_argument unless the PDU holds what `unpack` takes.
template <class Message>
Message control_message_in(const pmt::pmt_t& pdu,
                           Message (*unpack)(const uint8_t*, size_t))
{
    if (!pmt::is_pair(pdu) || !pmt::is_u8vector(pmt::cdr(pdu)))
        refuse(pdu, "a PDU of bytes");
    size_t length = 0;
    const uint8_t* bytes = pmt::u8vector_elements(pmt::cdr(pdu), length);
    return unpack(bytes, length);
}

} // namespace gr::pofdma
