// SPDX-License-Identifier: GPL-3.0-or-later
// The core kernels beside a bare FFT. Prints JSON for bench_core.py, in samples per
// CPU-second. Like the FFT, a kernel is credited with N samples for each block.
#include "dsp/equalizer.h"
#include "dsp/mapper.h"
#include "dsp/simd.h"
#include "timing.h"

#include <fftw3.h>

#include <cstdio>
#include <random>

namespace {

using namespace gr::pofdma;
using dsp::cfloat;

constexpr int n = 256, users = 64, prefix = 32;
constexpr int blocks = 32; // few enough to stay in the cache

dsp::buffer<cfloat> noise(size_t count)
{
    static std::mt19937 generator(1);
    std::normal_distribution<float> normal;
    dsp::buffer<cfloat> values(count);
    for (cfloat& value : values)
        value = {normal(generator), normal(generator)};
    return values;
}

double bare_fft()
{
    dsp::buffer<cfloat> in(n * blocks), out(in.size());
    const auto as_fftw = [](auto& x) {
        return reinterpret_cast<fftwf_complex*>(x.data());
    };
    const fftwf_plan plan =
        fftwf_plan_many_dft(1, &n, blocks, as_fftw(in), nullptr, 1, n, as_fftw(out),
                            nullptr, 1, n, FFTW_FORWARD, FFTW_PATIENT);
    std::copy_n(noise(in.size()).begin(), in.size(), in.begin());
    const double result = bench::rate(n * blocks, [=] { fftwf_execute(plan); });
    fftwf_destroy_plan(plan);
    // The kernels must not profit from this search.
    fftwf_forget_wisdom();
    return result;
}

double receive(const waveform& wf)
{
    dsp::demapper demapper(wf);
    dsp::equalizer equalizer(wf, "mmse", 0.01);
    equalizer.set_channels(noise(n).data());
    const auto stream = noise(wf.block_len() * blocks);
    dsp::buffer<cfloat> samples(n), tones(n), symbols(n * blocks);
    return bench::rate(n * blocks, [&] {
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
    const dsp::rotator rotator(wf, 5);
    const auto symbols = noise(wf.symbols_per_user() * blocks);
    dsp::buffer<cfloat> samples(n), stream(wf.block_len() * blocks);
    return bench::rate(n * blocks, [&] {
        for (int block = 0; block < blocks; ++block) {
            mapper(&symbols[block * wf.symbols_per_user()], samples.data());
            rotator(samples.data(), samples.data());
            dsp::add_prefix(wf, samples.data(), &stream[block * wf.block_len()]);
        }
    });
}

void print_kernels(const std::string& scheme, const std::string& instruction_set)
{
    static const char* separator = "";
    dsp::simd::select(instruction_set);
    const waveform wf(scheme, n, users, prefix);
    std::printf(R"(%s{"scheme": "%s", "instruction_set": "%s", )"
                R"("receive": %g, "transmit": %g})",
                separator, scheme.c_str(), instruction_set.c_str(), receive(wf),
                transmit(wf));
    separator = ", ";
}

} // namespace

int main()
{
    const auto instruction_sets = dsp::simd::available();
    std::printf(R"({"fft": %g, "kernels": [)", bare_fft());
    for (auto set = instruction_sets.rbegin(); set != instruction_sets.rend(); ++set)
        print_kernels("p-ofdma-dft", *set);
    for (const std::string& scheme : waveform::schemes())
        if (scheme != "p-ofdma-dft")
            print_kernels(scheme, instruction_sets.back());
    std::puts("]}");
}
