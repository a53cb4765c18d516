// SPDX-License-Identifier: GPL-3.0-or-later
// The core kernels beside a bare FFT. Prints JSON for bench_core.py, in samples per
// CPU-second. Like the FFT, a kernel is credited with N samples for each block.
#include "bare_fft.h"
#include "dsp/base/simd.h"
#include "dsp/rx/estimate/equalizer.h"
#include "dsp/waveform/mapper.h"
#include "noise.h"
#include "timing.h"

#include <cstdio>

namespace {

using namespace gr::pofdma;
using bench::noise;
using dsp::cfloat;

constexpr int n = 256, users = 64, prefix = 32;
constexpr int blocks = 32; // few enough to stay in the cache
constexpr int rounds = 30;

/// One round of timing.
template <class Work>
double rate(Work&& work)
{
    return bench::rate(n * blocks, work, 1, 0.005);
}

double receive(const waveform& wf)
{
    dsp::demapper demapper(wf);
    dsp::equalizer equalizer(wf, "mmse", 0.01);
    equalizer.set_channels(noise(n).data());
    const auto stream = noise(wf.block_len() * blocks);
    dsp::buffer<cfloat> samples(n), tones(n), symbols(n * blocks);
    return rate([&] {
        for (int block = 0; block < blocks; ++block) {
            dsp::remove_prefix(wf, &stream[block * wf.block_len()], samples.data());
            demapper(samples.data(), tones.data());
            equalizer(tones.data(), &symbols[block * n]);
        }
    });
}

double transmit(const waveform& wf)
{
    dsp::mapper mapper(wf);
    dsp::rotator rotator(wf, 5);
    const auto symbols = noise(wf.symbols_per_user() * blocks);
    dsp::buffer<cfloat> samples(n), stream(wf.block_len() * blocks);
    return rate([&] {
        for (int block = 0; block < blocks; ++block) {
            mapper(&symbols[block * wf.symbols_per_user()], samples.data());
            rotator(samples.data(), samples.data());
            dsp::add_prefix(wf, samples.data(), &stream[block * wf.block_len()]);
        }
    });
}

struct result {
    std::string scheme, instruction_set;
    double receive = 0, transmit = 0;
};

} // namespace

int main()
{
    const auto sets = dsp::simd::available();
    std::vector<result> results;
    for (auto set = sets.rbegin(); set != sets.rend(); ++set)
        results.push_back({"p-ofdma-dft", *set});
    for (const std::string& scheme : waveform::schemes())
        if (scheme != "p-ofdma-dft")
            results.push_back({scheme, sets.back()});

    // Taking turns gives each the same chance of a quiet moment.
    bench::bare_fft fft(n, blocks);
    double fft_rate = 0;
    for (int round = 0; round < rounds; ++round) {
        fft_rate = std::max(fft_rate, rate(fft));
        for (result& best : results) {
            dsp::simd::select(best.instruction_set);
            const waveform wf(best.scheme, n, users, prefix);
            best.receive = std::max(best.receive, receive(wf));
            best.transmit = std::max(best.transmit, transmit(wf));
        }
    }

    std::printf(R"({"fft": %g, "kernels": [)", fft_rate);
    for (const result& best : results)
        std::printf(R"({"scheme": "%s", "instruction_set": "%s", )"
                    R"("receive": %g, "transmit": %g}%s)",
                    best.scheme.c_str(), best.instruction_set.c_str(), best.receive,
                    best.transmit, &best == &results.back() ? "]}\n" : ", ");
}
