// SPDX-License-Identifier: GPL-3.0-or-later
// Sends one packet through the installed blocks. Exits with 0 if it arrives.
#include <gnuradio/pofdma/receiver.h>
#include <gnuradio/pofdma/transmitter.h>
#include <gnuradio/top_block.h>

#include <iostream>

int main()
{
    namespace pofdma = gr::pofdma;
    const pofdma::link link(pofdma::waveform("p-ofdma-dft", 256, 16, 32));
    const auto transmitter = pofdma::transmitter::make(link, 3);
    const auto receiver = pofdma::receiver::make(link);
    const auto top = gr::make_top_block("hello");
    top->connect(transmitter, 0, receiver, 0);

    transmitter->send({'h', 'e', 'l', 'l', 'o'}, /*last=*/true, /*timeout=*/1.0);
    transmitter->close();
    top->run();

    const auto heard = receiver->stats();
    for (const auto& user : heard)
        std::cout << "user " << user.user << " sent " << user.bytes << " bytes\n";
    return heard.size() == 1 && heard[0].user == 3 && heard[0].bytes == 5 ? 0 : 1;
}
