// SPDX-License-Identifier: GPL-3.0-or-later
#include "control_message.h"

#include "cell.h"
#include "dsp/base/check.h"
#include "dsp/frame/packet_format.h"

#include <cstring>
#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

constexpr uint32_t magic = 0x43464f50; // "POFC"
constexpr size_t preamble_bytes = 6;
/// Half the longest slot.
constexpr double max_delay = 1 << 18;

struct message_type {
    int version, id;
    size_t length;
    const char* name;
    /// How many runs of packets may follow.
    size_t runs = 0;
};
constexpr message_type request_type{1, 1, 37, "a request"},
    correction_type{1, 2, 46, "a correction"}, report_type{2, 3, 50, "a report"},
    grant_type{2, 4, 48, "a grant", acknowledgement::max_runs};
constexpr size_t run_bytes = 8;

bool is_of(const message_type& type, const uint8_t* bytes, size_t length)
{
    return length >= preamble_bytes && bytes[preamble_bytes - 1] == type.id;
}

/// Appends little-endian fields.
class writer
{
public:
    writer(const message_type& type, const claim& who)
    {
        put(magic, 4).put(type.version, 1).put(type.id, 1);
        put(who.user, 2).put(who.sender, 8).put(who.attempt, 4);
    }
    writer& put(uint64_t value, int length)
    {
        for (int i = 0; i < length; ++i)
            bytes.push_back(uint8_t(value >> 8 * i));
        return *this;
    }
    writer& put(float value)
    {
        uint32_t bits;
        std::memcpy(&bits, &value, sizeof bits);
        return put(bits, 4);
    }
    writer& put(const coding& used)
    {
        return put(int(used.modulation), 1)
            .put(int(used.rate), 1)
            .put(int(used.precoder), 1);
    }

    message_bytes bytes;
};

/// Checks the type and length first, so that no field can lie outside the message.
class reader
{
public:
    reader(const message_type& type, const uint8_t* bytes, size_t length) : d_next(bytes)
    {
        using std::to_string;
        if (length < preamble_bytes || take(4) != magic)
            throw std::invalid_argument(
                "not a control message: it must begin with POFC, a version and a type");
        if (const int version = int(take(1)); version != type.version)
            throw std::invalid_argument("control message of version " +
                                        to_string(version) + "; expected " +
                                        to_string(type.version));
        const bool fits = length >= type.length &&
                          (length - type.length) % run_bytes == 0 &&
                          (length - type.length) / run_bytes <= type.runs;
        if (const int id = int(take(1)); id != type.id || !fits)
            throw std::invalid_argument(
                "control message of type " + to_string(id) + " and " + to_string(length) +
                " bytes; expected " + type.name + ", of type " + to_string(type.id) +
                " and " + to_string(type.length) + " bytes" +
                (type.runs ? ", and 8 for each of up to " + to_string(type.runs) + " runs"
                           : ""));
    }
    uint64_t take(int length)
    {
        uint64_t value = 0;
        for (int i = 0; i < length; ++i)
            value |= uint64_t(*d_next++) << 8 * i;
        return value;
    }
    int integer(const char* name, int length, int highest, int lowest = 0)
    {
        return checked_int(name, int64_t(take(length)), lowest, highest);
    }
    uint32_t seq(const char* name) { return integer(name, 4, packet_label::seq_mask); }
    coding ldpc_coding()
    {
        const coding used{fec::ldpc,
                          modulation(integer("modulation", 1, int(modulation::qam64))),
                          code_rate(integer("code_rate", 1, int(code_rate::five_sixths))),
                          precoding(integer("precoder", 1, int(precoding::dft)))};
        if (used.rate == code_rate::uncoded)
            throw std::invalid_argument(
                "code_rate is 2; it must be a rate of the LDPC code");
        return used;
    }
    float real(const char* name, double low, double high)
    {
        const uint32_t bits = uint32_t(take(4));
        float value;
        std::memcpy(&value, &bits, sizeof value);
        return float(checked_real(name, value, low, high));
    }
    claim who()
    {
        return {integer("user", 2, link::max_users - 1), take(8), uint32_t(take(4))};
    }

private:
    const uint8_t* d_next;
};

} // namespace

const char* name_of(sender_state state)
{
    constexpr const char* names[] = {"waiting", "ranging", "aligning",
                                     "aligned", "left",    "refused"};
    return names[int(state)];
}

message_bytes request::pack() const
{
    return writer(request_type, from)
        .put(int(state), 1)
        .put(fingerprint, 4)
        .put(step, 4)
        .put(gain_db)
        .put(path_db)
        .bytes;
}

request request::unpack(const uint8_t* bytes, size_t length)
{
    reader in(request_type, bytes, length);
    return {in.who(),
            sender_state(in.integer("state", 1, int(sender_state::left))),
            uint32_t(in.take(4)),
            uint32_t(in.take(4)),
            in.real("gain_db", -max_level_db, 0),
            in.real("path_db", -max_level_db, max_level_db)};
}

message_bytes correction::pack() const
{
    writer out(correction_type, to);
    out.put(int(action), 1).put(code, 1).put(step, 4).put(slot, 4);
    return out.put(ppm).put(delay).put(level_db).put(target_db).bytes;
}

correction correction::unpack(const uint8_t* bytes, size_t length)
{
    reader in(correction_type, bytes, length);
    return {in.who(),
            order(in.integer("action", 1, int(order::mismatch))),
            in.integer("code", 1, cell::codes - 1),
            uint32_t(in.take(4)),
            uint32_t(in.take(4)),
            in.real("ppm", -cell::max_ppm, cell::max_ppm),
            in.real("delay", -max_delay, max_delay),
            in.real("level_db", -max_level_db, max_level_db),
            in.real("target_db", -max_level_db, max_level_db)};
}

message_bytes report::pack() const
{
    writer out(report_type, from);
    out.put(time_ms, 4).put(reliable | adapt << 1, 1).put(coding).put(headroom_db);
    return out.put(backlog_bytes, 4)
        .put(packet_bytes, 2)
        .put(oldest, 4)
        .put(resent, 4)
        .put(peak_limit_db)
        .bytes;
}

report report::unpack(const uint8_t* bytes, size_t length)
{
    reader in(report_type, bytes, length);
    const claim from = in.who();
    const auto time_ms = uint32_t(in.take(4));
    const int flags = in.integer("flags", 1, 3);
    return {from,
            time_ms,
            bool(flags & 1),
            bool(flags & 2),
            in.ldpc_coding(),
            in.real("headroom_db", 0, max_level_db),
            uint32_t(in.take(4)),
            in.integer("packet_bytes", 2, link::max_packet_bytes, 1),
            in.seq("oldest"),
            uint32_t(in.take(4)),
            in.real("peak_limit_db", 0, 20)};
}

message_bytes grant::pack() const
{
    writer out(grant_type, to);
    out.put(time_ms, 4).put(reliable | adapt << 1 | heard << 2, 1);
    out.put(combs.first, 2).put(combs.width, 2).put(coding).put(stream, 4);
    out.put(received.slots, 4).put(received.next, 4).put(received.kept_ids, 4);
    for (const acknowledgement::run& run : received.beyond)
        out.put(run.first, 4).put(run.end, 4);
    return out.bytes;
}

grant grant::unpack(const uint8_t* bytes, size_t length)
{
    reader in(grant_type, bytes, length);
    const claim to = in.who();
    const auto time_ms = uint32_t(in.take(4));
    const int flags = in.integer("flags", 1, 7);
    grant message{to,
                  time_ms,
                  bool(flags & 4),
                  bool(flags & 1),
                  bool(flags & 2),
                  {in.integer("first", 2, link::max_users - 1),
                   in.integer("width", 2, link::max_users, 1)},
                  in.ldpc_coding(),
                  uint32_t(in.take(4)),
                  {uint32_t(in.take(4)), in.seq("next"), {}, uint32_t(in.take(4))}};
    for (size_t at = grant_type.length; at < length; at += run_bytes)
        message.received.beyond.push_back(
            {in.seq("a run's first"), in.seq("a run's end")});
    return message;
}

user_message unpack_from_user(const uint8_t* bytes, size_t length)
{
    if (is_of(report_type, bytes, length))
        return report::unpack(bytes, length);
    return request::unpack(bytes, length);
}

base_message unpack_from_base(const uint8_t* bytes, size_t length)
{
    if (is_of(grant_type, bytes, length))
        return grant::unpack(bytes, length);
    return correction::unpack(bytes, length);
}

} // namespace gr::pofdma::dsp
