# SPDX-License-Identifier: GPL-3.0-or-later
"""What a thread for each core gains by the clock, and costs in CPU time. Needs idle cores."""

import os
import sys
import time

from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from page import main, require, show

ROUNDS = 7
MOST_EXTRA_CPU = 0.15
RANDOM = {"access": "random"}
# Combs, antennas, SNR, and further settings of the link and of the scenario.
CASES = {
    "16 users": (16, 1, 25, {}, {"packets": 150}),
    "16 weak users": (16, 1, 4, {}, {"packets": 100}),
    "64 weak users": (64, 4, 0, {}, {"packets": 40}),
    "2 layers": (16, 2, 5, {"layers": 2}, {"packets": 40}),
    "8 layers": (16, 4, 6, {"layers": 8}, {"packets": 15}),
    "random access, load 1": (64, 2, 15, RANDOM, {"load": 1, "slots": 30}),
    "random access, load 4": (64, 2, 15, RANDOM, {"load": 4, "slots": 12}),
}
FADING = {"channel": "tdl-c300", "doppler": 10, "rate": 7.68e6}


def timed(link, scenario, samples, threads):
    receiver = dsp.link_receiver(link, antennas=scenario.rx_antennas, threads=threads)
    clock, cpu = time.perf_counter(), time.process_time()
    packets = receiver.push(samples) + receiver.flush()
    seconds = time.perf_counter() - clock, time.process_time() - cpu
    return *seconds, [(packet.user, packet.data) for packet in packets]


def sharing(_):
    rows = []
    for name, (combs, antennas, snr_db, settings, traffic) in CASES.items():
        link = pofdma.link(pofdma.waveform(n_users=combs), **settings)
        sizes = {} if settings is RANDOM else {"packet_bytes": None}
        scenario = link_sim.Scenario(
            snr_db=snr_db, rx_antennas=antennas, **FADING, **sizes, **traffic
        )
        samples = link_sim.transmit(link, scenario).samples
        turns = [[timed(link, scenario, samples, n) for n in (1, 0)] for _ in range(ROUNDS)]
        require(all(a[2] and a[2] == b[2] for a, b in turns), f"the same packets, {name}")
        clocks, cpus = ([min(turn[n][k] for turn in turns) for n in (0, 1)] for k in (0, 1))
        extra = cpus[1] / cpus[0] - 1
        require(extra < MOST_EXTRA_CPU, f"under {MOST_EXTRA_CPU:.0%} more CPU time, {name}")
        rates = (f"{samples.shape[-1] / seconds / 1e6:.1f}" for seconds in clocks)
        rows.append([name, antennas, snr_db, *rates, f"{extra:+.0%}"])
    headings = [
        "case",
        "antennas",
        "SNR, dB",
        "one thread",
        f"{len(os.sched_getaffinity(0))} threads",
        "CPU time",
    ]
    show("Million samples a second by the clock, in TDLC300-10", headings, rows)


PARTS = [sharing]

if __name__ == "__main__":
    sys.exit(main(PARTS))
