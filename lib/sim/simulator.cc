// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulator.h"

#include "dsp/base/check.h"
#include "dsp/base/vector_math.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

const air& checked(const air& heard)
{
    checked_real("the sample rate", heard.sample_rate, 1, 1e12);
    checked_real("the carrier frequency", heard.frequency, 0, 1e12);
    checked_real("start_s", heard.start_s, 0, 1e12);
    checked_int("rx_antennas", heard.antennas, 1, air::max_antennas);
    return heard;
}

} // namespace

simulator::simulator(const air& heard)
    : d_air(checked(heard)),
      d_seeds(~heard.seed),
      d_phase_noises(heard.sample_rate, heard.seed + 1),
      d_carrier(heard.receiver, heard.sample_rate, d_phase_noises, d_seeds()),
      d_front_end(heard.receiver),
      d_chunks(heard.antennas * overlap_save::chunk_len)
{
    set_noise_voltage(heard.noise_voltage);
    // One draw for each kind of part, so that adding one changes none of the others.
    const uint64_t noise_seed = d_seeds(), interference_seed = d_seeds();
    for (int antenna = 0; antenna < heard.antennas; ++antenna)
        d_noise.emplace_back(antenna == 0 ? heard.seed : noise_seed + antenna);
    for (const interferer& source : heard.interferers)
        d_interference.emplace_back(source, heard,
                                    interference_seed + d_interference.size());
}

int simulator::add_path(const path_model& model, double advance)
{
    const auto added = d_paths.try_emplace(d_paths_added, model, d_air, d_time, advance,
                                           d_phase_noises, d_seeds());
    d_on.push_back(&added.first->second);
    return d_paths_added++;
}

void simulator::switch_off(int64_t number)
{
    d_on.erase(std::remove(d_on.begin(), d_on.end(), &path(number)), d_on.end());
}

void simulator::remove(int64_t number)
{
    switch_off(number);
    d_paths.erase(number);
}

uplink_path& simulator::path(int64_t number)
{
    const auto found = d_paths.find(checked_int("path", number, 0, d_paths_added - 1));
    if (found == d_paths.end())
        throw std::invalid_argument("path " + std::to_string(number) + " was removed");
    return found->second;
}

void simulator::set_gain(double gain)
{
    d_gain = float(checked_real("the gain", gain, 0, 1e30));
}

void simulator::set_noise_voltage(double voltage)
{
    d_air.noise_voltage = checked_real("the noise voltage", voltage, 0, 1e30);
}

void simulator::read_chunk(cfloat* const* outputs, int count)
{
    for (int antenna = 0; antenna < antennas(); ++antenna)
        d_noise[antenna].add(float(d_air.noise_voltage), outputs[antenna], count);
    // A piece stays in the first-level cache from its transmitter to the sums.
    cfloat* pieces[air::max_antennas];
    for (uplink_path* each : d_on)
        for (int done = 0, n; done < count; done += n) {
            n = count - done;
            if (n > overlap_save::piece_len)
                n = overlap_save::left_of_piece(d_time + done, 0);
            for (int antenna = 0; antenna < antennas(); ++antenna)
                pieces[antenna] = outputs[antenna] + done;
            each->fill(n);
            each->channel().add(pieces, d_spectra, n);
        }
    for (auto& [spacing, sum] : d_spectra)
        sum.add_to(outputs, d_time, count);
    for (interference& each : d_interference)
        each.add(outputs, count);

    // The paths have taken the receiver's frequency error into account.
    for (int done = 0, n; done < count; done += n) {
        n = std::min(d_carrier.left(), count - done);
        const cfloat* const turn = d_carrier.next(n, 0);
        for (int antenna = 0; turn && antenna < antennas(); ++antenna)
            multiply(outputs[antenna] + done, turn, outputs[antenna] + done, n);
    }
    for (int antenna = 0; antenna < antennas(); ++antenna) {
        if (d_gain != 1)
            scale(outputs[antenna], d_gain, outputs[antenna], count);
        d_front_end.receive(outputs[antenna], count);
    }
    d_time += count;
}

int simulator::whole_pieces(int count) const
{
    return d_spectra.empty()
               ? count
               : std::max(count - wrap(d_time + count, overlap_save::piece_len), 0);
}

void simulator::read(cfloat* const* outputs, int count, bool on_top)
{
    cfloat* chunks[air::max_antennas];
    // A chunk's sums stay in the cache while every path is added.
    for (int done = 0, n; done < count; done += n) {
        n = std::min(overlap_save::chunk_len - int(d_time % overlap_save::piece_len),
                     count - done);
        for (int antenna = 0; antenna < antennas(); ++antenna) {
            chunks[antenna] = &d_chunks[antenna * overlap_save::chunk_len];
            if (on_top)
                std::copy_n(outputs[antenna] + done, n, chunks[antenna]);
            else
                std::fill_n(chunks[antenna], n, cfloat());
        }
        read_chunk(chunks, n);
        for (int antenna = 0; antenna < antennas(); ++antenna)
            std::copy_n(chunks[antenna], n, outputs[antenna] + done);
    }
}

} // namespace gr::pofdma::dsp
