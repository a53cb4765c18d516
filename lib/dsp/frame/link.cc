// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/base/check.h"
#include "dsp/waveform/gmsk.h"
#include "message.h"

#include <pofdma/link.h>

#include <array>
#include <numeric>
#include <stdexcept>

namespace gr::pofdma {
namespace {

/// Full-scale samples make spurs in a radio.
constexpr double full_scale = 0.8;
/// GMSK ends within the band that this roll-off gives, for every user.
constexpr double gmsk_rolloff = 0.5;
/// A sum of many scrambled symbols passes this multiple of its RMS value once in e^49
/// samples.
constexpr double gaussian_crest = 7;

/// Points with a mean send a carrier. A receiver cancels that as it does a radio's leak,
/// and the users' carriers peak together. This much of it is at -34 dB.
constexpr double largest_mean = 0.02;

void check_own_settings(const waveform& wf)
{
    if (wf.own_allocation())
        throw std::invalid_argument(
            "the waveform has an allocation, which a packet link cannot take: its "
            "receiver needs combs or bands. Use it in the core blocks, or for PAPR and "
            "BER");
    if (!wf.own_points())
        return;
    const auto& points = wf.own_points()->points();
    const double mean =
        std::abs(std::reduce(points.begin(), points.end())) / double(points.size());
    if (mean > largest_mean)
        throw std::invalid_argument(
            "points has a mean of " + std::to_string(std::lround(100 * mean)) +
            "% of its RMS value, which a receiver would cancel as a leaked carrier; a "
            "packet link takes up to 2%, so subtract the mean");
}

/// The corner of 64-QAM, unless a point of the waveform's own is larger.
double largest_symbol(const waveform& wf)
{
    double largest = 7 / std::sqrt(21.0);
    if (wf.own_points())
        for (const dsp::cfloat point : wf.own_points()->points())
            largest = std::max<double>(largest, std::abs(point));
    return largest;
}

int checked_width(const link& settings, int64_t width, const dsp::coding& used)
{
    if (used.code == dsp::fec::conv)
        return dsp::checked_int("with fec conv, width", width, 1, 1);
    return dsp::allocation::of_user(settings.wf(), 0, width).width;
}

dsp::slot_layout layout_of(const waveform& wf, const std::string& slot)
{
    using dsp::slot_layout;
    constexpr std::array makers{slot_layout::normal_slot, slot_layout::short_slot,
                                slot_layout::long_slot};
    return makers[dsp::checked_choice("slot", slot, link::slots())](wf);
}

/// Each user on a comb needs a pilot's worth of its known blocks.
dsp::slot_layout with_ports(const dsp::slot_layout& layout, int64_t layers,
                            int64_t cell_id, const std::vector<int64_t>& others)
{
    using std::to_string;
    dsp::port_plan plan{dsp::checked_int("layers", layers, 1, link::max_layers),
                        {dsp::checked_int("cell_id", cell_id, 0, link::max_cell_id)}};
    dsp::checked_int("the number of cancel_cells", others.size(), 0,
                     link::max_sharing - 1);
    for (const int64_t other : others) {
        if (std::count(plan.cells.begin(), plan.cells.end(), other) > 0)
            throw std::invalid_argument("cancel_cells has " + to_string(other) +
                                        "; each must be there once, and not be cell_id");
        plan.cells.push_back(
            dsp::checked_int("cancel_cells", other, 0, link::max_cell_id));
    }
    const int most = std::min(layout.groups(), link::max_sharing);
    if (plan.ports() > most)
        throw std::invalid_argument(
            "layers is " + to_string(layers) +
            (others.empty() ? ""
                            : ", in each of " + to_string(plan.cells.size()) + " cells") +
            "; a slot with " + to_string(layout.groups()) + " pilots tells at most " +
            to_string(most) + " users on a comb apart");
    return layout.with_ports(plan);
}

dsp::slot_layout with_access(const dsp::slot_layout& layout, const std::string& access,
                             int64_t repeats)
{
    // Fewer cannot tell so many ports apart.
    constexpr int least_pilots = 9;
    using std::to_string;
    dsp::port_plan plan = layout.plan();
    plan.random = dsp::checked_choice("access", access, link::accesses()) == 1;
    plan.repeats =
        dsp::checked_int(plan.random ? "repeats" : "without random access, repeats",
                         repeats, 1, plan.random ? link::max_repeats : 1);
    if (!plan.random)
        return layout;
    dsp::checked_int("with random access, layers", plan.layers, 1, 1);
    dsp::checked_int("with random access, the number of cancel_cells",
                     plan.cells.size() - 1, 0, 0);
    if (layout.groups() < least_pilots)
        throw std::invalid_argument("the slot has " + to_string(layout.groups()) +
                                    " pilots; random access needs " +
                                    to_string(least_pilots) + ", as the normal slot has");
    plan.layers = dsp::port_plan::random_ports;
    return layout.with_ports(plan);
}

/// The most by which a user's filter can raise a peak.
double peak_gain(const link& settings, dsp::allocation combs)
{
    const auto taps =
        dsp::pulse_taps(settings.wf(), combs, settings.oversample(), settings.rolloff());
    std::vector<double> sums(settings.oversample());
    for (size_t i = 0; i < taps.size(); ++i)
        sums[i % sums.size()] += std::abs(taps[i]);
    return *std::max_element(sums.begin(), sums.end());
}

/// The highest amplitude of a user of that width, at a gain of 1.
double user_peak(const link& settings, int width)
{
    const waveform wf = dsp::allocation{0, width}.own_waveform(settings.wf());
    if (settings.layout().gmsk())
        return dsp::gmsk_crest / std::sqrt(wf.n_users() * settings.oversample());
    // Only p-ofdma-dft sends its symbols as they are; elsewhere all M tones can peak
    // together.
    const bool single_carrier = wf.periodic() && wf.precoder() == precoding::dft;
    const double unshaped =
        largest_symbol(wf) *
        std::sqrt((single_carrier ? 1.0 : wf.symbols_per_user()) / wf.n_users());
    // Filters differ only for a user astride the band edge, which is the middle one.
    const int middle = (settings.wf().n_users() - width + 1) / 2;
    return unshaped * std::max(peak_gain(settings, {0, width}),
                               peak_gain(settings, {middle, width}));
}

} // namespace

link::link(const waveform& wf, int64_t oversample, double rolloff,
           const std::string& slot, const width_map& widths, const std::string& pulse,
           int64_t layers, int64_t cell_id, const std::vector<int64_t>& cancel_cells,
           const std::string& access, int64_t repeats)
    : link(with_access(with_ports(layout_of(wf, slot).with_pulse(dsp::parse_pulse(pulse)),
                                  layers, cell_id, cancel_cells),
                       access, repeats),
           oversample, rolloff)
{
    d_slot = slots()[dsp::find_choice(slot, slots())];
    set_widths(widths);
}

link::link(const dsp::slot_layout& layout, int64_t oversample, double rolloff)
    : d_wf(layout.wf()),
      d_layout(std::make_shared<dsp::slot_layout>(layout)),
      d_oversample(dsp::checked_int("oversample", oversample, 1, dsp::max_oversample)),
      d_rolloff(dsp::checked_real("rolloff", rolloff, 0, 1))
{
    dsp::checked_int("a packet link's fft_len", d_wf.fft_len(), min_fft_len, max_fft_len);
    dsp::checked_int("a packet link's n_users", d_wf.n_users(), 1, max_users);
    dsp::checked_int("a packet link's cp_len", d_wf.cp_len(), min_cp_len, d_wf.fft_len());
    check_own_settings(d_wf);
    if (layout.gmsk()) {
        dsp::check_gmsk(d_wf, d_oversample);
        d_rolloff = gmsk_rolloff;
    }
    set_widths({});
}

const std::string& link::pulse() const
{
    return dsp::pulse_names()[int(layout().pulse())];
}

int link::layers() const { return layout().plan().random ? 1 : layout().plan().layers; }

const std::string& link::access() const { return accesses()[layout().plan().random]; }

const std::vector<std::string>& link::accesses()
{
    static const std::vector<std::string> names{"assigned", "random"};
    return names;
}

int link::repeats() const { return layout().plan().repeats; }

int link::n_users() const
{
    return layout().plan().random ? max_devices : d_wf.n_users() * layers();
}

int link::cell_id() const { return layout().plan().cells[0]; }

std::vector<int64_t> link::cancel_cells() const
{
    return {layout().plan().cells.begin() + 1, layout().plan().cells.end()};
}

const std::vector<std::string>& link::slots()
{
    static const std::vector<std::string> names{"normal", "short", "long"};
    return names;
}

void link::set_widths(const width_map& widths)
{
    const auto name = [&](int64_t user) {
        return "user " + std::to_string(user) + " of width " +
               std::to_string(widths.at(user));
    };
    d_widths.clear();
    d_owners.assign(d_wf.n_users(), -1);
    for (const auto& [user, width] : widths) {
        const auto combs = dsp::allocation::of_user(d_wf, user, width);
        if (layout().plan().random)
            dsp::checked_int("with random access, a width", width, 1, 1);
        for (int j = 0; j < combs.width; ++j) {
            const int comb = combs.comb(d_wf, j);
            if (d_owners[comb] >= 0)
                throw std::invalid_argument(name(d_owners[comb]) + " and " + name(user) +
                                            " overlap: both would own " +
                                            (d_wf.periodic() ? "comb " : "band ") +
                                            std::to_string(comb));
            d_owners[comb] = int(user);
        }
        if (width > 1)
            d_widths[user] = width;
    }
    for (int comb = 0; comb < d_wf.n_users(); ++comb)
        d_owners[comb] = d_owners[comb] < 0 ? comb : d_owners[comb];
}

link link::with_widths(const width_map& widths) const
{
    link changed = *this;
    changed.set_widths(widths);
    return changed;
}

int link::owner(int64_t user) const
{
    const int comb = dsp::checked_int("user", user, 0, n_users() - 1) % d_wf.n_users();
    return int(user) - comb + d_owners[comb];
}

int link::width(int64_t user) const
{
    const bool owns = owner(user) == user;
    const auto found = d_widths.find(user % d_wf.n_users());
    return found != d_widths.end() ? int(found->second) : owns;
}

std::vector<int64_t> link::users() const
{
    std::vector<int64_t> owners;
    for (int user = 0; user < d_wf.n_users() * layers(); ++user)
        if (owner(user) == user)
            owners.push_back(user);
    return owners;
}

int link::checked_user(int64_t user) const
{
    using std::to_string;
    if (const int other = owner(user); other != user)
        throw std::invalid_argument(
            "user " + to_string(user) + " and user " + to_string(other) + " of width " +
            to_string(width(other)) + " overlap: both would own " +
            (d_wf.periodic() ? "comb " : "band ") + to_string(user % d_wf.n_users()));
    return int(user);
}

int link::slot_blocks() const { return layout().blocks(); }

int link::filter_delay() const
{
    return int(
        dsp::pulse_taps(d_wf, {}, d_oversample, d_rolloff, layout().pulse()).size() / 2);
}

double link::overhead() const
{
    return 1 - double(dsp::data_symbols(layout(), 1, {dsp::fec::ldpc})) /
                   (slot_blocks() * d_wf.symbols_per_user());
}

int link::data_symbols(const std::string& modulation, const std::string& code_rate,
                       const std::string& fec, int64_t width) const
{
    const auto used = dsp::coding::parse(d_wf, modulation, code_rate, fec);
    return dsp::data_symbols(layout(), checked_width(*this, width, used), used);
}

int link::packet_slots(int64_t n_bytes, const std::string& modulation,
                       const std::string& code_rate, const std::string& fec,
                       int64_t width) const
{
    const int length =
        dsp::checked_int("the packet length", n_bytes, 1, max_packet_bytes);
    const auto used = dsp::coding::parse(d_wf, modulation, code_rate, fec);
    if (layout().plan().random)
        dsp::message_coding(layout(), used, length);
    return dsp::packet_slots(layout(), checked_width(*this, width, used), used, length);
}

int link::packet_bytes(int64_t slots, const std::string& modulation,
                       const std::string& code_rate, const std::string& fec,
                       int64_t width) const
{
    dsp::checked_int("slots", slots, 1, INT32_MAX);
    const auto used = dsp::coding::parse(d_wf, modulation, code_rate, fec);
    return dsp::packet_capacity(layout(), checked_width(*this, width, used), used, slots);
}

double link::safe_gain(int64_t n_users) const
{
    // Of many devices, no more than this send on the average comb at once.
    constexpr int bursts_per_comb = 4;
    const int all = layout().plan().random ? bursts_per_comb * d_wf.n_users()
                                           : this->n_users(),
              count =
                  std::min(dsp::checked_int("n_users", n_users, 1, this->n_users()), all);
    std::vector<int> widths;
    for (const int64_t user : users())
        widths.push_back(width(user));
    std::sort(widths.rbegin(), widths.rend());
    widths.resize(std::min<size_t>(count, widths.size()));
    if (count == all || layout().plan().random)
        widths.assign(count, 1);

    double peak = 0;
    for (int width = 1; width <= widths[0]; width *= 2)
        peak += double(std::count(widths.begin(), widths.end(), width)) *
                user_peak(*this, width);
    const double rms = std::sqrt(std::reduce(widths.begin(), widths.end(), 0.0) /
                                 (d_wf.n_users() * d_oversample));
    return full_scale / std::min(peak, gaussian_crest * rms);
}

bool link::operator==(const link& other) const
{
    return layout() == other.layout() && d_oversample == other.d_oversample &&
           d_rolloff == other.d_rolloff && d_widths == other.d_widths;
}

} // namespace gr::pofdma
