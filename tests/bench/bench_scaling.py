# SPDX-License-Identifier: GPL-3.0-or-later
"""How the packet link's cost grows with the input and the sizes, and the receiver's latency."""

import os
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp
from link_loads import BUSY, FLAT, Load
from measure import millions, program_json
from page import main, require, say, show

SIZES = [
    (256, 16),
    (256, 64),
    (1024, 16),
    (1024, 64),
    (1024, 256),
    (4096, 16),
    (4096, 64),
    (4096, 256),
]
ROUNDS = 3


def growth():
    """Ten times the input must leave the receiver's heap alone."""
    heaps = []
    for load in (Load(), Load(users=64, oversample=2), Load(oversample=2, scenario=None)):
        for passes in (load.passes, 10 * load.passes):
            timed = load.run_kernels(passes)
            heaps.append((timed["heap"] - load.samples.nbytes) / 1e6)
            require(timed["allocations"] == 0, "no allocation in a running receiver")
    sent = program_json("bench_link", dsp.instruction_sets()[-1], "256", "16", "2", "transmit")
    say(
        f"The receiver's heap holds {min(heaps):.0f} to {max(heaps):.0f} MB. The transmitter"
        f" allocates {sent['allocations'] / sent['packets']:.1f} times for each packet."
    )


def best_in_turns(loads):
    rounds = [{key: load.time_kernels() for key, load in loads.items()} for _ in range(ROUNDS)]
    for each in rounds[0].values():
        require(each.delivered >= 0.9, "90% of the packets")
    return {key: max((each[key] for each in rounds), key=lambda t: t.rate) for key in loads}


def sizes():
    spreads = 0, 0.2
    best = best_in_turns(
        {
            (*size, spread): Load(*size, scenario=replace(FLAT, offset_spread=spread), slots=2)
            for size in SIZES
            for spread in spreads
        }
    )
    rows = [
        [name, *(millions(best[(*size, spread)].rate) for size in SIZES)]
        for name, spread in zip(("one offset", "own offsets"), spreads, strict=True)
    ]
    show("The receive kernels in Msps, by N / K", ["", *(f"{n} / {k}" for n, k in SIZES)], rows)
    ratio = best[1024, 256, 0.2].rate / best[1024, 64, 0.2].rate
    require(ratio >= 0.7, "256 users at 70% of the rate of 64, at N = 1024")


def antennas():
    channels = {
        "still": BUSY,
        "TDLC300-100": replace(BUSY, channel="tdl-c300", doppler=100, rate=1.25e6, snr_db=20),
    }
    counts, rows = (1, 2, 4, 8), []
    for name, scenario in channels.items():
        best = best_in_turns(
            {n: Load(scenario=replace(scenario, rx_antennas=n), slots=8) for n in counts}
        )
        further = max((best[1].rate / best[n].rate - 1) / (n - 1) for n in counts[1:])
        require(further <= 0.7, f"each further antenna for 70% of the first one's time, {name}")
        rows.append([name, *(millions(timing.rate) for timing in best.values())])
    show("With 16 users and that many antennas, in Msps at each", ["channel", *counts], rows)


class Stopwatch(gr.basic_block):
    """Notes when the last user's PDU arrives."""

    def __init__(self, users):
        super().__init__("stopwatch", [], [])
        self.users, self.times, self.full = users, [], threading.Event()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.note)

    def note(self, _):
        self.times.append(time.perf_counter())
        if len(self.times) == self.users:
            self.full.set()


def latencies(load):
    """Seconds from the writing of each slot's last block to its first and last PDU."""
    reading, writing = os.pipe()
    top, receiver, watch = gr.top_block(), pofdma.receiver(load.link), Stopwatch(load.users)
    top.connect(blocks.file_descriptor_source(gr.sizeof_gr_complex, reading), receiver)
    top.msg_connect(receiver, "pdus", watch, "in")
    top.start()
    waits = []
    with open(writing, "wb") as pipe:
        for slot in np.tile(load.samples, 4).reshape(-1, load.link.slot_len):
            pipe.write(slot[: -load.link.block_len])
            pipe.flush()
            time.sleep(0.02)
            watch.times.clear()
            watch.full.clear()
            start = time.perf_counter()
            pipe.write(slot[-load.link.block_len :])
            pipe.flush()
            if watch.full.wait(0.2):
                waits.append((watch.times[0] - start, watch.times[-1] - start))
    top.stop()
    top.wait()
    return np.array(waits)


def latency():
    loads = Load(), Load(users=64), Load(oversample=2), Load(users=64, oversample=2)
    first, last = 1e3 * np.transpose([np.median(latencies(load), axis=0) for load in loads])
    say(
        f"A slot's PDUs reach a Python block {min(first):.1f} to {max(last):.1f} ms after its last"
        " sample, in the median."
    )


def costs(_):
    sizes()
    antennas()
    growth()
    latency()


PARTS = [costs]

if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.err)
    sys.exit(main(PARTS))
