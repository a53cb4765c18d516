# SPDX-License-Identifier: GPL-3.0-or-later
"""The cases of a shared band, motion and several antennas, for the tests and the benchmark."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from gnuradio import blocks, channels, gr
from gnuradio.pofdma import link_sim
from gnuradio.pofdma.sim import Bursts, Neighbour, Tone
from scenarios import FlatScenario
from scipy.stats import poisson

RATE = 2.5e6
SUBCARRIER_HZ = RATE / 512

# The manual's figures are for 100 bytes and the weaker code, unless a case names the other.
Scenario = functools.partial(FlatScenario, fec="conv")


@dataclass(frozen=True)
class Case:
    """`usual_loss` is the share that 100 seeds lost, with the convolutional code and with LDPC."""

    scenario: link_sim.Scenario
    usual_loss: tuple[float, float] = (0, 0)
    users: int = 16

    def most_lost(self, sent, fec):
        """The share that chance passes in one run of a thousand."""
        return poisson.isf(1e-3, sent * self.usual_loss[fec == "ldpc"]) / sent


def _beside(*interference, **more):
    return Scenario(modulation="16qam", snr_db=25, interference=interference, **more)


def c300(doppler, snr_db, antennas=1, **more):
    return Scenario(
        channel="tdl-c300", doppler=doppler, snr_db=snr_db, rx_antennas=antennas, **more
    )


CASES = {
    "neighbour at +30 dB": Case(_beside(Neighbour(0.42 * RATE, 0.48 * RATE, 30))),
    "one user, tone outside": Case(
        Scenario(users=[3], snr_db=30, interference=[Tone(0.4 * RATE, 6)])
    ),
    "tone inside at +3 dB": Case(_beside(Tone(0.1037 * RATE, 3))),
    "bursts at +20 dB": Case(_beside(Bursts(2e-4, 1e-2, 20))),
    "the same bursts, LDPC": Case(_beside(Bursts(2e-4, 1e-2, 20), fec="ldpc")),
    "offset of +300 kHz": Case(_beside(common_offset=3e5 / SUBCARRIER_HZ)),
    "offset of -300 kHz": Case(_beside(common_offset=-3e5 / SUBCARRIER_HZ)),
    # Some fades are too deep for any code. Where none was met, one packet in 10,000 is allowed.
    "TDLC300-100, 15 dB": Case(c300(100, 15), (1e-4, 1e-4)),
    "TDLC300-100, 64 users, 20 dB": Case(c300(100, 20), (1.6e-3, 3e-4), users=64),
    "TDLB100-400, 15 dB": Case(
        Scenario(channel="tdl-b100", doppler=400, snr_db=15, rate=7.68e6), (3e-4, 1e-4)
    ),
    "TDLC300-10, 2 antennas, 7.5 dB": Case(c300(10, 7.5, 2), (1.4e-2, 1.1e-3)),
    "TDLC300-10, 4 antennas, 3.5 dB": Case(c300(10, 3.5, 4), (2.3e-3, 1e-4)),
    "2 antennas, jammed at +10 dB": Case(
        c300(10, 20, 2, interference=[Neighbour(-RATE / 2, RATE / 2, 10)]), (4e-4, 2e-4)
    ),
}


def _as_in_5g(channel, doppler, modulation, code_rate, *snrs_db):
    coding = {"modulation": modulation, "code_rate": code_rate, "fec": "ldpc"}
    scenario = Scenario(snr_db=np.inf, channel=channel, doppler=doppler, rate=7.68e6, **coding)
    return scenario, dict(zip((2, 4, 8), snrs_db, strict=True))


# For each number of antennas, the SNR at which TS 38.104 asks for 70% of the throughput.
YARDSTICK = {
    "TDLB100-400": _as_in_5g("tdl-b100", 400, "qpsk", "1/5", -2.4, -5.7, -8.5),
    "TDLC300-100": _as_in_5g("tdl-c300", 100, "16qam", "2/3", 10.0, 6.2, 3.0),
    "TDLA30-10": _as_in_5g("tdl-a30", 10, "64qam", "1/2", 12.4, 8.6, 5.5),
}


def filling(link, scenario):
    """The scenario with packets that fill one slot each."""
    size = link.packet_bytes(1, scenario.modulation, scenario.code_rate, scenario.fec)
    return replace(scenario, packet_bytes=size)


def through_stock_fading(link, scenario, seed):
    """The scenario's users, each through GNU Radio's own Frequency Selective Fading Model."""
    rng = np.random.default_rng(seed)
    delays, powers = scenario.profile(link.oversample)
    payloads, top, total = {}, gr.top_block(), blocks.add_cc()
    for port, user in enumerate(scenario.users):
        payloads[user] = [rng.bytes(scenario.packet_bytes) for _ in range(scenario.packets)]
        samples = np.pad(link_sim.send(link, user, payloads[user], fec=scenario.fec), 1000)
        # It interpolates each ray with a sinc of 16 taps, which needs room before the first.
        model = channels.selective_fading_model(
            *(8, scenario.doppler / scenario.rate, False, 0, 100 * seed + 20 * user + 1),
            *(list(delays + 4), list(np.sqrt(powers)), 16),
        )
        top.connect(blocks.vector_source_c(samples), model, (total, port))
    sink = blocks.vector_sink_c()
    top.connect(total, sink)
    top.run()
    faded = np.array(sink.data(), np.complex64)
    # Its mean gain is measured, so that the SNR rests on nothing that it promises.
    faded *= np.sqrt(len(scenario.users) * np.mean(abs(samples) ** 2) / np.mean(abs(faded) ** 2))
    return with_noise(link_sim.Capture(faded, payloads, {}), scenario.snr_db, rng)


def with_noise(uplink, snr_db, rng):
    parts = rng.standard_normal((*uplink.samples.shape, 2), np.float32)
    noise = parts.view(np.complex64)[..., 0] * np.float32(10 ** (-snr_db / 20) / np.sqrt(2))
    return replace(uplink, samples=uplink.samples + noise)
