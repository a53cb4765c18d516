// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_adapter.h"

#include "dsp/frame/payload_map.h"
#include "dsp/frame/transport_block.h"
#include "header_sinr.h"

#include <array>

namespace gr::pofdma::dsp {
namespace {

constexpr int lowest_db = -30, highest_db = 40;
constexpr int extra_slots = 3;
/// A longer block must carry this much more in each slot.
constexpr double worth_a_slot = 1.03;
/// In white noise, half the blocks fail 0.4 to 1 dB above the capacity, whatever the
/// coding.
constexpr double usual_gap_db = 0.7;
/// From sure failure to sure success, in bits a symbol at 1 bit. With the root of the
/// bits it stays near 0.4 dB.
constexpr double waterfall = 0.06;
/// After this many transmissions a sender starts a block anew.
constexpr int most_transmissions = 4;
/// A repeat counts as this many transmissions, for the delay that it brings.
constexpr double repeat_cost = 1.05;
/// A repeat meets the channel this many slots later: a round trip, and a prime.
constexpr size_t repeat_stride = 17;
/// The odds of a header's failing fall by e with each step of this size.
constexpr double header_slope_db = 0.75;
/// A user whose headers fail several times in a row ranges again, which takes this long.
constexpr double rejoin_slots = 60;
/// A failure that was not foreseen weighs more than a success that was not.
constexpr double gap_up_db = 0.1, gap_down_db = 0.05, least_gap_db = 0, most_gap_db = 8;
/// On a shared comb the model errs by more, and a failure takes others with it.
constexpr double shared_gap_up_db = 0.2;
/// In a steady channel no outcome shows that the gap has grown too wide.
constexpr double gap_decay = 0.002;

/// Without repeats it steers to this loss, which leaves room under 5% for chance.
constexpr double aimed_loss = 0.015;
/// The model errs, so the loss that it may predict follows the real one, in these steps
/// for each block. It remembers this many failures.
constexpr double tolerance_step = 0.05, failures_remembered = 10;
/// The limits of that. In a steady channel, half a decibel's error in the model decides
/// between no loss and total loss, so only a trial can tell.
constexpr double least_tolerance = 0.002, fading_tolerance = 0.02, steady_tolerance = 0.5;
constexpr double steady_spread_db = 1;
/// A short history has missed the deepest fades. So the channel is taken as weaker by
/// this many standard deviations of the SINR, over the number of slots.
constexpr double caution_slots = 24;

/// Of Gray-coded amplitudes with that many bits and a mean energy of 1, in real noise.
double amplitude_information(int bits, double snr)
{
    const int levels = 1 << bits;
    const double half_step = std::sqrt(3 * snr / (levels * levels - 1));
    double lost = 0, weights = 0;
    for (int sent = 0; sent < levels; ++sent)
        for (double noise = -5; noise <= 5; noise += 0.25) {
            const double weight = std::exp(-noise * noise / 2);
            double all = 0, agreeing[3] = {};
            for (int level = 0; level < levels; ++level) {
                const double distance = noise + 2 * half_step * (sent - level);
                const double likelihood = std::exp(-distance * distance / 2);
                const int differing = sent ^ sent >> 1 ^ level ^ level >> 1;
                all += likelihood;
                for (int bit = 0; bit < bits; ++bit)
                    agreeing[bit] += differing >> bit & 1 ? 0 : likelihood;
            }
            weights += weight;
            for (int bit = 0; bit < bits; ++bit)
                lost += weight * std::log2(all / agreeing[bit]);
        }
    return bits - lost / weights;
}

double header_failure(double margin_db)
{
    return 1 / (1 + std::exp(std::min(margin_db / header_slope_db, 40.0)));
}

double chance(double information, double needed)
{
    return std::clamp(0.5 + (information - needed) / waterfall / std::sqrt(needed), 0.0,
                      1.0);
}

} // namespace

double bit_information(modulation m, double sinr_db)
{
    static const auto tables = [] {
        std::array<std::array<double, highest_db - lowest_db + 2>, 4> made;
        for (size_t i = 0; i < made[0].size(); ++i) {
            const double snr = from_db(lowest_db + int(i));
            made[0][i] = amplitude_information(1, 2 * snr);
            for (int bits = 1; bits <= 3; ++bits)
                made[bits][i] = 2 * amplitude_information(bits, snr);
        }
        return made;
    }();
    // For each bit, own points are taken to be as good as built-in ones as far apart.
    if (const modulation like{int(m)}; m.own())
        return bit_information(
                   like, sinr_db + 2 * to_db(half_spacing(m) / half_spacing(like))) *
               bits_per_symbol(m) / bits_per_symbol(like);
    const double place =
        sinr_db > lowest_db ? std::min<double>(sinr_db, highest_db) - lowest_db : 0;
    const double* const near = &tables[int(m)][int(place)];
    return near[0] + (place - int(place)) * (near[1] - near[0]);
}

block_shape::block_shape(const link& settings, const coding& used, int width,
                         int packet_bytes, int least_slots)
{
    const slot_layout& layout = settings.layout();
    const int fewest =
        std::max(packet_slots(layout, width, used, packet_bytes), least_slots);
    for (int n = fewest; n <= fewest + extra_slots; ++n) {
        const int packets =
            (block_capacity(layout, width, used, n) - transport_block::size_for(0, 0)) /
            (packet_bytes + transport_block::length_bytes);
        if (slots > 0 &&
            packets * packet_bytes * slots <= worth_a_slot * payload_bytes * n)
            continue;
        slots = n;
        payload_bytes = packets * packet_bytes;
        bits_per_symbol = 8.0 * transport_block::size_for(payload_bytes, packets) / n /
                          data_symbols(layout, width, used);
    }
}

link_adapter::link_adapter(const link& settings)
    : d_link(settings), d_gap_db(usual_gap_db), d_tolerance(aimed_loss)
{
}

void link_adapter::observe(double sinr_db, double shortfall_db)
{
    if (d_history.size() == memory)
        d_history.pop_front();
    d_history.push_back({sinr_db, shortfall_db});
}

void link_adapter::count(bool decoded)
{
    d_tolerance *= std::exp(tolerance_step * (1 - !decoded / aimed_loss));
    d_tolerance = std::clamp(
        d_tolerance, std::exp(-failures_remembered * tolerance_step / aimed_loss),
        spread_db() < steady_spread_db ? steady_tolerance : fading_tolerance);
}

void link_adapter::learn(modulation m, double bits_per_symbol, int slots, bool decoded)
{
    count(decoded);
    if (slots < 1 || slots > int(d_history.size()) || !(bits_per_symbol > 0))
        return;
    double sum = 0;
    for (auto past = d_history.end() - slots; past != d_history.end(); ++past)
        sum += bit_information(m, past->sinr_db - d_gap_db);
    const double expected = chance(sum / slots, bits_per_symbol);
    const double up_db = d_link.layers() > 1 ? shared_gap_up_db : gap_up_db;
    d_gap_db += decoded ? gap_down_db * (expected - 1) : up_db * expected;
    d_gap_db = std::clamp(d_gap_db + gap_decay * (usual_gap_db - d_gap_db), least_gap_db,
                          most_gap_db);
}

std::vector<double> link_adapter::information(modulation m, double shortfall_db) const
{
    std::vector<double> bits;
    for (const slot& past : d_history)
        bits.push_back(bit_information(m, past.sinr_db + past.shortfall_db -
                                              shortfall_db - d_gap_db));
    return bits;
}

// A block starts at each slot of the history, which is taken as a ring.
link_adapter::outlook link_adapter::play(const coding& used, const traffic& sent,
                                         const std::vector<double>& bits) const
{
    const size_t n = bits.size();
    if (n == 0)
        return {used};
    const block_shape shape(d_link, used, sent.width, sent.packet_bytes);
    const size_t span = std::min<size_t>(shape.slots, n);
    const double least_db =
        header_sinr_db(d_link.layout(), sent.width, used) + sent.shortfall_db(used);
    // Repeats make up for a fade that the history has missed, but not for a lost user.
    const double doubt_db = sent.reliable ? caution_db() : 0;
    std::vector<double> read(n), means(n);
    double unread = 0;
    for (size_t i = 0; i < n; ++i) {
        const double margin_db =
            d_history[i].sinr_db + d_history[i].shortfall_db - least_db;
        unread += header_failure(margin_db - doubt_db) / double(n);
        // Without repeats, a block whose header fails would have failed too.
        read[i] = sent.reliable ? bits[i] * (1 - header_failure(margin_db)) : bits[i];
    }
    for (size_t start = 0; start < n; ++start)
        for (size_t i = 0; i < span; ++i)
            means[start] += read[(start + i) % n] / double(span);

    double failures = 0, delivered = 0, cost = 0;
    for (size_t start = 0; start < n; ++start) {
        double sum = means[start], failing = 1 - chance(sum, shape.bits_per_symbol);
        failures += failing / double(n);
        cost += 1;
        for (int repeat = 1; sent.reliable && failing > 0 && repeat < most_transmissions;
             ++repeat) {
            cost += repeat_cost * failing;
            sum += means[(start + repeat * (repeat_stride + span)) % n];
            failing = 1 - chance(sum, shape.bits_per_symbol);
        }
        delivered += 1 - failing;
    }
    const double aligned = 1 / (1 + rejoin_slots * std::pow(unread, 3));
    return {used, aligned * delivered / cost * shape.payload_bytes / shape.slots,
            failures};
}

double link_adapter::spread_db() const
{
    // One slot more, 3 dB off the mean, keeps the first few from passing as steady.
    constexpr double guess = 3 * 3;
    double sum = 0, squares = 0;
    for (const slot& past : d_history) {
        sum += past.sinr_db + past.shortfall_db;
        squares += std::pow(past.sinr_db + past.shortfall_db, 2);
    }
    const double n = std::max(double(d_history.size()), 1.0);
    return std::sqrt((squares - sum * sum / n + guess) / n);
}

double link_adapter::caution_db() const
{
    return spread_db() * caution_slots / double(d_history.size() + 1);
}

link_adapter::outlook link_adapter::predict(const coding& used, const traffic& sent) const
{
    return play(used, sent, information(used.modulation, sent.shortfall_db(used)));
}

link_adapter::outlook link_adapter::choose(const traffic& sent) const
{
    // A loss that stays is not traded for goodput. Where every coding loses too much,
    // the one that loses least is best.
    const auto beats = [&](const outlook& a, const outlook& b) {
        if (!sent.reliable &&
            std::max(a.failures, b.failures) > std::max(d_tolerance, least_tolerance))
            return a.failures < b.failures;
        // Of two that do alike, the one with the lower peaks comes first and stays.
        return a.bytes_per_slot > 1.01 * b.bytes_per_slot;
    };
    const double doubt_db = sent.reliable ? 0 : caution_db();
    const waveform& wf = d_link.wf();
    const modulation first =
        wf.own_points() ? modulation(*wf.own_points()) : modulation::pi2bpsk;
    outlook best{{fec::ldpc, first, code_rate::fifth, wf.precoder()}};
    const int modulations =
        d_link.layout().gmsk() || first.own() ? 1 : int(modulation_names().size());
    for (int m = 0; m < modulations; ++m) {
        coding used{fec::ldpc, m == 0 ? first : modulation(m), code_rate::half,
                    wf.precoder()},
            spread = used;
        spread.precoder = precoding::dft;
        if (has_variant(wf, spread.precoder) &&
            sent.shortfall_db(spread) < sent.shortfall_db(used))
            used = spread;
        const auto bits =
            information(used.modulation, sent.shortfall_db(used) + doubt_db);
        for (const code_rate rate :
             {code_rate::fifth, code_rate::third, code_rate::half, code_rate::two_thirds,
              code_rate::three_quarters, code_rate::five_sixths}) {
            used.rate = rate;
            if (const outlook tried = play(used, sent, bits); beats(tried, best))
                best = tried;
        }
    }
    return best;
}

} // namespace gr::pofdma::dsp
