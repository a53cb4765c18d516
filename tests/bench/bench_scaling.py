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
from gnuradio.pofdma.cli.outcome import table
from link_loads import BUSY, FLAT, Load
from measure import program_json, report_target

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


def report_growth():
    """Returns whether ten times the input left the receiver's heap alone."""
    rows, steady = [], True
    for load in (Load(), Load(users=64, oversample=2), Load(oversample=2, scenario=None)):
        name = f"K = {load.users}, L = {load.oversample}" + ("" if load.scenario else ", noise")
        for passes in (load.passes, 10 * load.passes):
            timed = max((load.run_kernels(passes) for _ in range(ROUNDS)), key=lambda t: t["rate"])
            samples, heap = passes * len(load.samples), timed["heap"] - load.samples.nbytes
            steady &= timed["allocations"] == 0
            rows.append(
                [
                    name,
                    f"{samples / 1e6:.0f}",
                    f"{samples / timed['rate']:.3f}",
                    f"{heap / 1e6:.2f}",
                    timed["allocations"],
                ]
            )
    print(table(["receiver", "million samples", "CPU s", "heap, MB", "allocations"], rows))
    sent = program_json("bench_link", dsp.instruction_sets()[-1], "256", "16", "2", "transmit")
    print(f"transmitter: {sent['allocations'] / sent['packets']:.1f} allocations per packet\n")
    return steady


def best_in_turns(loads):
    rounds = [{key: load.time_kernels() for key, load in loads.items()} for _ in range(ROUNDS)]
    return {key: max((each[key] for each in rounds), key=lambda t: t.rate) for key in loads}


def report_sizes():
    """Returns whether 256 users keep their share of the rate with 64."""
    spreads = 0, 0.2
    best = best_in_turns(
        {
            (*size, spread): Load(*size, scenario=replace(FLAT, offset_spread=spread), slots=2)
            for size in SIZES
            for spread in spreads
        }
    )
    rows = [list(size) for size in SIZES]
    for row, size in zip(rows, SIZES, strict=True):
        for timing in (best[(*size, spread)] for spread in spreads):
            row += [f"{timing.rate / 1e6:.1f}", f"{timing.delivered:.0%}"]
    print("Receive kernels, million samples per CPU-second")
    print(table(["N", "K", "one offset", "packets", "own offsets", "packets"], rows), end="\n\n")
    ratio = best[1024, 256, 0.2].rate / best[1024, 64, 0.2].rate
    return report_target("N = 1,024, 256 users / 64", ratio, 0.7)


def report_antennas():
    """Returns whether each further antenna takes at most 0.7 of the first one's time."""
    channels = {
        "still": BUSY,
        "TDLC300-100": replace(BUSY, channel="tdl-c300", doppler=100, rate=1.25e6, snr_db=20),
    }
    counts, rows, most = (1, 2, 4, 8), [], 0
    for name, scenario in channels.items():
        best = best_in_turns(
            {n: Load(scenario=replace(scenario, rx_antennas=n), slots=8) for n in counts}
        )
        for n, timing in best.items():
            share = (best[1].rate / timing.rate - 1) / max(n - 1, 1)
            most = max(most, share)
            rows.append(
                [name, n, f"{timing.rate / 1e6:.1f}", f"{share:.2f}", f"{timing.delivered:.0%}"]
            )
    print("\nReceive kernels with 16 users, million samples of each antenna per CPU-second")
    print(table(["channel", "antennas", "rate", "each further one", "packets"], rows), end="\n\n")
    return report_target("the first antenna's time / each further one's", 1 / most, 1 / 0.7)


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


def report_latency():
    rows = []
    for load in (Load(), Load(users=64), Load(oversample=2), Load(users=64, oversample=2)):
        waits = latencies(load)
        rows.append(
            [load.users, load.oversample, len(waits), *np.median(1e3 * waits, axis=0).round(2)]
        )
    print("Latency from a slot's last sample to a Python block, median in ms of wall time")
    print(table(["K", "L", "slots of 64", "first PDU", "last PDU"], rows))


def main():
    gr.logging().set_default_level(gr.log_levels.err)
    met = [report_growth(), report_sizes(), report_antennas()]
    report_latency()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
