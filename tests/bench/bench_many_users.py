# SPDX-License-Identifier: GPL-3.0-or-later
"""What 64 users cost, from one block through the simulator to a receiver."""

import sys

import numpy as np
from gnuradio import blocks, gr, pofdma
from measure import flowgraph_rate
from page import main, require, show

RATE, SAMPLES, CORES = 2.5e6, 2_500_000, 2
LINK = pofdma.link()
SPREAD = np.random.default_rng(1).uniform(0, 1, (2, LINK.wf.n_users))
CASES = {
    "defaults": {},
    "own delays and offsets": {"delays": 8 * SPREAD[0], "offsets": 0.2 * SPREAD[1] - 0.1},
    "TDLC300-100": {"channel": "tdl-c300", "doppler": 100},
}


def uplink(settings):
    top = gr.top_block()
    top.channel = pofdma.multiuser_channel(LINK, bus=True, **settings)
    head = blocks.head(gr.sizeof_gr_complex, SAMPLES)
    top.connect(pofdma.multiuser_transmitter(LINK), top.channel, head, pofdma.receiver(LINK))
    return top


def flowgraph(_):
    costs = {
        name: RATE / flowgraph_rate(lambda s=settings: uplink(s), SAMPLES, 2)
        for name, settings in CASES.items()
    }
    caption = (
        f"Cores for {LINK.wf.n_users} users from transmitter to receiver, at {RATE / 1e6:g} Msps"
    )
    show(caption, costs, [[f"{cost:.2f}" for cost in costs.values()]])
    require(costs["defaults"] <= CORES, "real time on two cores")


PARTS = [flowgraph]

if __name__ == "__main__":
    sys.exit(main(PARTS))
