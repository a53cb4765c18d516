// SPDX-License-Identifier: GPL-3.0-or-later
// Runs a fuzz target without libFuzzer: on each file named, then on seeded random inputs.
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <iterator>
#include <random>
#include <vector>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size);

int main(int argc, char** argv)
{
    constexpr int random_inputs = 200, longest = 400;
    for (int i = 1; i < argc; ++i) {
        std::ifstream file(argv[i], std::ios::binary);
        if (!file) {
            std::perror(argv[i]);
            return 2;
        }
        const std::vector<uint8_t> input(std::istreambuf_iterator<char>(file), {});
        LLVMFuzzerTestOneInput(input.data(), input.size());
    }
    std::mt19937 generator(1);
    for (int i = 0; i < random_inputs; ++i) {
        std::vector<uint8_t> input(generator() % longest);
        for (uint8_t& byte : input)
            byte = uint8_t(generator());
        LLVMFuzzerTestOneInput(input.data(), input.size());
    }
    std::printf("%s: %d kept and %d random inputs passed\n", argv[0], argc - 1,
                random_inputs);
}
