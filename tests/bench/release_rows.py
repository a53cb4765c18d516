# SPDX-License-Identifier: GPL-3.0-or-later
"""The work that bench_release.py compares. It must run on release 0.2.0 too, and so states every
setting whose default has changed. As a program, it runs each row named on its input."""

import functools
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

from gnuradio import pofdma
from gnuradio.pofdma import link_sim, sim

CODING = {"modulation": "qpsk", "code_rate": "1/2", "fec": "ldpc"}


class Row(NamedTuple):
    # Does the work once, and returns the units for each CPU-second.
    rate: Callable[[], float]
    unit: str
    target: float
    rounds: int


def link_run(packets, users=16, **settings):
    link = pofdma.link(pofdma.waveform(n_users=users))
    fading = {"channel": "tdl-c300", "doppler": 10, "snr_db": 25, "offset_spread": 0.2}
    scenario = sim.Scenario(packets=packets, packet_bytes=None, **CODING, **fading, **settings)
    start = time.process_time()
    result = link_sim.run(link, scenario)
    seconds = time.process_time() - start
    assert result.loss < 0.1 and not result.wrong, result
    return result.sent / seconds


def children_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def tx(packets):
    """The whole command, with its start and its file."""
    flags = "--user all --users 64 --pattern --fec ldpc --snr 25 --offset-spread 0.2 --json"
    with tempfile.TemporaryDirectory() as folder:
        command = [
            "pofdma",
            "tx",
            *flags.split(),
            "--packets",
            str(packets),
            "--out",
            f"{folder}/x",
        ]
        start = children_seconds()
        report = json.loads(subprocess.check_output(command))
        return report["samples"] / 1e6 / (children_seconds() - start)


def link_row(packets, rounds, **settings):
    return Row(functools.partial(link_run, packets, **settings), "packets", 5, rounds)


PLUTOS = {"rx_antennas": 2, "radio": "pluto"}
ROWS = {
    "link_sim in TDLC300-10, 4 packets": link_row(4, 20),
    "link_sim in TDLC300-10, 60 packets": link_row(60, 5),
    "link_sim with 2 antennas and Plutos, 4 packets": link_row(4, 15, **PLUTOS),
    "link_sim with 2 antennas and Plutos, 60 packets": link_row(60, 3, **PLUTOS),
    "tx of 64 users for 16 s": Row(functools.partial(tx, 96), "million samples", 5, 2),
}

if __name__ == "__main__":
    for line in sys.stdin:
        print(ROWS[line.strip()].rate(), flush=True)
