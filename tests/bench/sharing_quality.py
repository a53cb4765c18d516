# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of bench_quality.py for users that share a comb."""

import time
from dataclasses import replace

import numpy as np
from gnuradio import pofdma
from gnuradio.pofdma import link_sim
from real_air import with_noise

RATE = 2.5e6
# Layers, antennas, coding, the SNR at which at most 10% may be lost, and one that is too low.
LAYERS = [
    (2, 1, "qpsk", "1/3", 10, 5),
    (2, 2, "qpsk", "1/2", 5, 1),
    (4, 2, "qpsk", "1/2", 9, 4),
    (4, 4, "16qam", "1/2", 7.5, 3),
    (8, 4, "qpsk", "1/2", 6, 0),
]


def timed(link, run):
    """The result, and the receiver's CPU time over the time that the samples take at `RATE`."""
    before = time.process_time()
    result = link_sim.receive(link, run)
    return result, (time.process_time() - before) / (run.samples.shape[-1] / RATE)


def layers(loss, require):
    rng = np.random.default_rng(1)
    for count, antennas, modulation, code_rate, floor_db, snr_db in LAYERS:
        link = pofdma.link(pofdma.waveform(n_users=16), layers=count)
        scenario = link_sim.Scenario(
            *(None, 3, None, modulation, code_rate, np.inf),
            offset_spread=0.02,
            channel="tdl-c300",
            doppler=10,
            rate=7.68e6,
            rx_antennas=antennas,
        )
        runs = [link_sim.transmit(link, scenario, 100 + seed) for seed in range(32 // count)]
        shares = {}
        while not shares or min(shares.values()) > 0.1:
            noisy = (with_noise(run, snr_db, rng) for run in runs)
            shares[snr_db] = loss([link_sim.receive(link, run) for run in noisy])
            snr_db += 1
        needed = np.interp(-np.log(0.1), -np.log(np.maximum([*shares.values()], 1e-3)), [*shares])
        long = link_sim.transmit(link, replace(scenario, packets=24, snr_db=floor_db), 200)
        result, cores = timed(link, long)
        require(result.loss <= 0.1 and cores < 2, f"{count} layers at {antennas} antennas")
        figures = f"{needed:.1f}", floor_db, f"{result.loss:.1%}", f"{cores:.2f}"
        yield [count, antennas, f"{modulation} {code_rate}", *figures]
