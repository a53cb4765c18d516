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
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, link_sim, sim
from measure import stream_rate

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


class Signal(NamedTuple):
    """A `link_loads.Load` with LDPC, or noise without an SNR."""

    users: int = 16
    oversample: int = 1
    snr_db: float | None = 25
    antennas: int = 1
    slots: int = 16

    @property
    def link(self):
        return pofdma.link(pofdma.waveform("p-ofdma-dft", 256, self.users, 32), self.oversample)


def samples_of(load):
    """This tree has the first turn and makes them, so that both receivers get the same."""
    path = Path(f"{load}.npy")
    if not path.exists():
        from link_loads import BUSY, Load

        busy = load.snr_db and replace(
            BUSY, **CODING, snr_db=load.snr_db, rx_antennas=load.antennas
        )
        np.save(path, Load(256, load.users, load.oversample, busy, load.slots).samples)
    return np.load(path)


def kernels(load, passes=4):
    samples = samples_of(load)
    receiver = dsp.link_receiver(load.link, antennas=load.antennas)
    receiver.push(samples)
    start = time.process_time()
    packets = sum(len(receiver.push(samples)) for _ in range(passes))
    seconds = time.process_time() - start
    assert packets > 0.7 * passes * load.slots * load.users, packets
    return passes * samples.shape[-1] / 1e6 / seconds


def block(load):
    receiver = pofdma.receiver(load.link, threads=1)
    return stream_rate([receiver], samples_of(load), pdu_store=blocks.message_debug()) / 1e6


def rx_symbols(packets):
    """The whole command, with its start and its file."""
    if not Path("x.sigmf-meta").exists():
        flags = "--user all --users 16 --pattern --fec ldpc --snr 25 --offset-spread 0.2"
        command = f"pofdma tx {flags} --packets {packets} --out x"
        subprocess.run(command.split(), capture_output=True, check=True)
    start = children_seconds()
    command = "pofdma rx --in x.sigmf-meta --symbols x.npz --force --json"
    report = json.loads(subprocess.check_output(command.split()))
    return report["samples"] / 1e6 / (children_seconds() - start)


def receiver_row(work, target, rounds, *arguments):
    return Row(functools.partial(work, *arguments), "million samples", target, rounds)


def link_row(packets, rounds, **settings):
    return Row(functools.partial(link_run, packets, **settings), "packets", 5, rounds)


PLUTOS = {"rx_antennas": 2, "radio": "pluto"}
ROWS = {
    "link_sim in TDLC300-10, 4 packets": link_row(4, 20),
    "link_sim in TDLC300-10, 60 packets": link_row(60, 5),
    "link_sim with 2 antennas and Plutos, 4 packets": link_row(4, 15, **PLUTOS),
    "link_sim with 2 antennas and Plutos, 60 packets": link_row(60, 3, **PLUTOS),
    "tx of 64 users for 16 s": Row(functools.partial(tx, 96), "million samples", 5, 2),
    "receive kernels at 25 dB, 1 antenna": receiver_row(kernels, 1.5, 15, Signal()),
    "receive kernels at 25 dB, 2 antennas": receiver_row(kernels, 1.9, 10, Signal(antennas=2)),
    "receive kernels at 25 dB, 4 antennas": receiver_row(kernels, 2.4, 8, Signal(antennas=4)),
    "receive kernels at 4 dB, 1 antenna": receiver_row(kernels, 3, 6, Signal(snr_db=4)),
    "receiver block, 64 users": receiver_row(block, 1.5, 4, Signal(users=64)),
    "receiver block in noise": receiver_row(block, 2, 4, Signal(oversample=2, snr_db=None)),
    "receive with rx --symbols, 12,800 packets": receiver_row(rx_symbols, 2.5, 2, 800),
}

if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.err)
    for line in sys.stdin:
        print(ROWS[line.strip()].rate(), flush=True)
