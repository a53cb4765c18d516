// SPDX-License-Identifier: GPL-3.0-or-later
// Times the packet link's kernels for bench_link.py, and prints JSON. Rates are samples
// per CPU-second.
//
//   bench_link peers
//   bench_link SET N K L transmit
//   bench_link SET N K L receive FILE PASSES ANTENNAS
//
// SET is an instruction set, L the oversampling, and FILE holds whole slots as cf32, one
// antenna after the other.
#include "allocations.h"
#include "dsp/base/simd.h"
#include "dsp/rx/link_receiver.h"
#include "dsp/tx/link_transmitter.h"
#include "link_peers.h"

#include <cstdio>
#include <filesystem>
#include <fstream>

namespace {

using namespace gr::pofdma;
using dsp::cfloat;

constexpr size_t chunk = 4096;

std::vector<cfloat> read_samples(const std::string& path)
{
    std::vector<cfloat> samples(std::filesystem::file_size(path) / sizeof(cfloat));
    std::ifstream(path, std::ios::binary)
        .read(reinterpret_cast<char*>(samples.data()), samples.size() * sizeof(cfloat));
    return samples;
}

void receive(const gr::pofdma::link& settings, const std::string& path, int passes,
             int antennas)
{
    const auto samples = read_samples(path);
    const size_t length = samples.size() / antennas;
    dsp::link_receiver receiver(settings, "joint", "acquire", antennas);
    long packets = 0;
    receiver.on_packet([&](const dsp::packet&) { ++packets; });
    const auto pass = [&] {
        for (size_t first = 0; first < length; first += chunk) {
            const cfloat* rows[max_antennas];
            for (int antenna = 0; antenna < antennas; ++antenna)
                rows[antenna] = &samples[antenna * length + first];
            receiver.push(rows, std::min(chunk, length - first));
        }
    };

    // Some parts are made when they are first used, the last in the search for tones.
    const size_t first_use = dsp::slot_demodulator::most_slots_uncleaned + 2;
    for (size_t done = 0; done < first_use * settings.slot_len(); done += length)
        pass();
    packets = 0;
    const long allocations = bench::allocations;
    const double start = bench::cpu_seconds();
    for (int i = 0; i < passes; ++i)
        pass();
    const double seconds = bench::cpu_seconds() - start;
    const long allocated = bench::allocations - allocations;
    std::printf(R"({"rate": %g, "packets": %ld, "allocations": %ld, "heap": %zu})",
                double(length) * passes / seconds, packets, allocated,
                bench::heap_bytes());
}

void transmit(const gr::pofdma::link& settings)
{
    dsp::link_transmitter sender(settings, 5, "qpsk", "1/2", 1, "conv");
    const std::vector<uint8_t> payload(settings.packet_bytes(1, "qpsk", "1/2", "conv"),
                                       0x5a);
    dsp::buffer<cfloat> slot(settings.slot_len());
    const auto send = [&] {
        sender.send(payload.data(), payload.size(), false);
        while (sender.busy())
            sender.next_slot(slot.data());
    };

    send();
    const long allocations = bench::allocations, sent = sender.sent();
    const double rate = bench::rate(slot.size(), send, 3);
    const long allocated = bench::allocations - allocations;
    std::printf(R"({"rate": %g, "packets": %ld, "allocations": %ld})", rate,
                long(sender.sent()) - sent, allocated);
}

} // namespace

int main(int argc, char** argv)
{
    const std::vector<std::string> args(argv + 1, argv + argc);
    if (args.at(0) == "peers")
        return bench::time_peers();
    dsp::simd::select(args.at(0));
    const int n = std::stoi(args.at(1));
    const gr::pofdma::link settings(
        waveform("p-ofdma-dft", n, std::stoi(args.at(2)), n / 8), std::stoi(args.at(3)));
    if (args.at(4) == "transmit")
        transmit(settings);
    else
        receive(settings, args.at(5), std::stoi(args.at(6)), std::stoi(args.at(7)));
}
