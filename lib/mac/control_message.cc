// SPDX-License-Identifier: GPL-3.0-or-later
#include "control_message.h"

#include "dsp/base/check.h"
#include "dsp/frame/packet_format.h"

#include <cstring>
#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

constexpr uint32_t magic = 0x43464f50; // "POFC"
constexpr int version = 3;
/// Half the longest slot.
constexpr double max_delay = 1 << 18;

enum message_type { request_type = 1, correction_type };

/// Appends little-endian fields.
class writer
{
public:
    writer() { put(magic, 4).put(version, 1); }
    writer(message_type type, const claim& who) : writer()
    {
        put(type, 1).put(who.user, 2).put(who.sender, 8).put(who.attempt, 4);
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
    writer& put(const cell_settings& settings)
    {
        for (size_t i = 0; i < settings.values.size(); ++i)
            put(settings.values[i], cell_settings::field_bytes[i]);
        return *this;
    }

    message_bytes bytes;
};

/// Takes little-endian fields, and never one that lies outside the message.
class reader
{
public:
    reader(message_type type, const uint8_t* bytes, size_t length)
        : d_next(bytes), d_end(bytes + length)
    {
        if (take(4) != magic)
            throw std::invalid_argument("not a control message: it must begin with POFC");
        if (const int found = int(take(1)); found != version)
            throw std::invalid_argument(
                "control message of version " + std::to_string(found) + ", not " +
                std::to_string(version) + ": both ends must run the same release");
        integer("the control message's type", 1, type, type);
    }
    bool more() const { return d_next != d_end; }
    void finish() const
    {
        if (more())
            throw std::invalid_argument(
                "control message with bytes after its last field");
    }
    uint64_t take(int length)
    {
        if (d_end - d_next < length)
            throw std::invalid_argument("control message that ends within a field");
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
                          precoding(integer("precoder", 1, int(precoding::own)))};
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
        return {integer("user", 2, cell::max_users - 1), take(8), uint32_t(take(4))};
    }
    cell_settings settings()
    {
        cell_settings found;
        for (size_t i = 0; i < found.values.size(); ++i)
            found.values[i] = take(cell_settings::field_bytes[i]);
        return found;
    }

private:
    const uint8_t *d_next, *d_end;
};

void write(writer& out, const report& r)
{
    out.put(r.time_ms, 4).put(r.reliable | r.adapt << 1, 1).put(r.coding);
    out.put(r.headroom_db).put(r.backlog_bytes, 4).put(r.packet_bytes, 2);
    out.put(r.oldest, 4).put(r.resent, 4).put(r.peak_limit_db);
}

report read_report(reader& in)
{
    const auto time_ms = uint32_t(in.take(4));
    const int flags = in.integer("flags", 1, 3);
    return {time_ms,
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

void write(writer& out, const grant& g)
{
    out.put(g.time_ms, 4).put(g.reliable | g.adapt << 1 | g.heard << 2, 1);
    out.put(g.combs.first, 2).put(g.combs.width, 2).put(g.coding).put(g.stream, 4);
    out.put(g.received.slots, 4).put(g.received.next, 4).put(g.received.kept_ids, 4);
    for (const acknowledgement::run& run : g.received.beyond)
        out.put(run.first, 4).put(run.end, 4);
}

grant read_grant(reader& in)
{
    const auto time_ms = uint32_t(in.take(4));
    const int flags = in.integer("flags", 1, 7);
    grant g{time_ms,
            bool(flags & 4),
            bool(flags & 1),
            bool(flags & 2),
            {in.integer("first", 2, link::max_users - 1),
             in.integer("width", 2, link::max_users, 1)},
            in.ldpc_coding(),
            uint32_t(in.take(4)),
            {uint32_t(in.take(4)), in.seq("next"), {}, uint32_t(in.take(4))}};
    while (in.more() && g.received.beyond.size() < acknowledgement::max_runs)
        g.received.beyond.push_back({in.seq("a run's first"), in.seq("a run's end")});
    return g;
}

} // namespace

message_bytes control_preamble() { return writer().bytes; }

const char* name_of(sender_state state)
{
    constexpr const char* names[] = {"waiting", "ranging", "aligning",
                                     "aligned", "left",    "refused"};
    return names[int(state)];
}

message_bytes request::pack() const
{
    writer out(request_type, from);
    out.put(int(state), 1).put(settings).put(step, 4).put(gain_db).put(path_db);
    if (reported)
        write(out, *reported);
    return out.bytes;
}

request request::unpack(const uint8_t* bytes, size_t length)
{
    reader in(request_type, bytes, length);
    request message{in.who(),
                    sender_state(in.integer("state", 1, int(sender_state::left))),
                    in.settings(),
                    uint32_t(in.take(4)),
                    in.real("gain_db", -max_level_db, 0),
                    in.real("path_db", -max_level_db, max_level_db)};
    if (in.more())
        message.reported = read_report(in);
    in.finish();
    return message;
}

message_bytes correction::pack() const
{
    writer out(correction_type, to);
    out.put(int(action), 1).put(code, 1).put(step, 4).put(slot, 4);
    out.put(ppm).put(delay).put(level_db).put(target_db);
    if (action == order::mismatch)
        out.put(settings);
    else if (granted)
        write(out, *granted);
    return out.bytes;
}

correction correction::unpack(const uint8_t* bytes, size_t length)
{
    reader in(correction_type, bytes, length);
    correction message{in.who(),
                       order(in.integer("action", 1, int(order::mismatch))),
                       in.integer("code", 1, cell::codes - 1),
                       uint32_t(in.take(4)),
                       uint32_t(in.take(4)),
                       in.real("ppm", -cell::max_ppm, cell::max_ppm),
                       in.real("delay", -max_delay, max_delay),
                       in.real("level_db", -max_level_db, max_level_db),
                       in.real("target_db", -max_level_db, max_level_db)};
    if (message.action == order::mismatch)
        message.settings = in.settings();
    else if (in.more())
        message.granted = read_grant(in);
    in.finish();
    return message;
}

} // namespace gr::pofdma::dsp
