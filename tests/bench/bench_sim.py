# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator's speed with 16 users, beside GNU Radio's own fading model."""

import sys

import numpy as np
from gnuradio import blocks, channels, gr, pofdma
from gnuradio.pofdma.sim import multipath
from measure import flowgraph_rate, millions, with_large_buffers
from page import main, require, show
from scenarios import FlatScenario

USERS, RATE, DOPPLER = 16, 2.5e6, 100
LINK = pofdma.link(pofdma.waveform(n_users=USERS))
FADING = {"channel": "tdl-c300", "doppler": DOPPLER}
CASES = {
    "still, 4 taps": {"n_taps": 4},
    "TDLC300-100": FADING,
    "and Pluto radios": FADING | {"radio": "pluto"},
    "and 4 antennas": FADING | {"radio": "pluto", "rx_antennas": 4},
}


def noise(n):
    samples = np.random.default_rng(1).standard_normal(1 << 16, np.float32).view(np.complex64)
    return with_large_buffers(
        blocks.vector_source_c(samples, True, 1024),
        blocks.head(8 * 1024, n // 1024),
        blocks.vector_to_stream(8, 1024),
    )


def ours(settings, n):
    top, source = gr.top_block(), noise(n)
    top.channel = pofdma.multiuser_channel.from_scenario(LINK, FlatScenario(**settings))
    top.connect(*source)
    for user in range(USERS):
        top.connect(source[-1], (top.channel, user))
    for antenna in range(settings.get("rx_antennas", 1)):
        top.connect((top.channel, antenna), blocks.null_sink(8))
    return top


def stock(n):
    """One user, with the same rays and as many taps."""
    top, (delays_ns, powers) = gr.top_block(), multipath.standard_profile("tdl-c300")
    delays = 12 + delays_ns * RATE / 1e9
    model = channels.selective_fading_model(8, DOPPLER / RATE, False, 0, 1, delays, powers**0.5, 31)
    top.connect(*noise(n), model, blocks.null_sink(8))
    return top


def channel(_):
    rates = {
        name: flowgraph_rate(lambda s=settings: ours(s, 1 << 21), 1 << 21, 3)
        for name, settings in CASES.items()
    }
    rates["GNU Radio's `selective_fading_model`"] = (
        flowgraph_rate(lambda: stock(1 << 17), 1 << 17, 3) / USERS
    )
    show(f"The channel block with {USERS} users, in Msps", rates, [map(millions, rates.values())])
    require(rates["TDLC300-100"] >= RATE, "real time in fading")


PARTS = [channel]

if __name__ == "__main__":
    sys.exit(main(PARTS))
