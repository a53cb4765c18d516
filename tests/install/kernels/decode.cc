// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes ci8 samples from standard input. Prints each packet's user and its payload in
// hex.
#include "dsp/rx/link_receiver.h"

#include <cstdio>

int main(int argc, char** argv)
{
    using namespace gr::pofdma;
    if (argc != 11) {
        std::fputs(
            "usage: decode SCHEME N K PREFIX OVERSAMPLE ROLLOFF SLOT PULSE LAYERS CELL\n",
            stderr);
        return 2;
    }
    const auto whole = [=](int i) { return std::stoi(argv[i]); };
    dsp::link_receiver receiver(
        gr::pofdma::link(waveform(argv[1], whole(2), whole(3), whole(4)), whole(5),
                         std::stod(argv[6]), argv[7], {}, argv[8], whole(9), whole(10)));
    receiver.on_packet([](const dsp::packet& packet) {
        std::printf("%d ", packet.user);
        for (int i = 0; i < packet.length; ++i)
            std::printf("%02x", packet.payload[i]);
        std::puts("");
    });
    for (int8_t parts[2]; std::fread(parts, sizeof parts, 1, stdin) == 1;) {
        const dsp::cfloat sample(parts[0] / 128.0f, parts[1] / 128.0f);
        receiver.push(&sample, 1);
    }
    receiver.flush();
}
