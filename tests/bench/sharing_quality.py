# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of bench_quality.py for users and devices that share a comb."""

import time
from dataclasses import replace

import numpy as np
from gnuradio import pofdma
from gnuradio.pofdma import link_sim
from measure import loss, percent
from page import require, say, show
from real_air import with_noise

RATE = 2.5e6
# Layers, antennas, coding, the SNR at which at most 10% may be lost, and one that is too low.
LAYERS = [
    (2, 1, "qpsk", "1/3", 10, 2),
    (2, 2, "qpsk", "1/2", 5, 1),
    (4, 2, "qpsk", "1/2", 9, 4),
    (4, 4, "16qam", "1/2", 7.5, 3),
    (8, 4, "qpsk", "1/2", 6, 0),
]
# Antennas, SNR, load, repeats, slots, and the share that may be lost. Two are past capacity.
SENSORS = [
    (1, 20, 0.2, 1, 100, 0.01),
    (2, 15, 1, 1, 30, 0.01),
    (4, 10, 2, 1, 15, 0.01),
    (2, 15, 4, 1, 8, 1),
    (2, 15, 8, 1, 8, 1),
    (2, -12, 0.005, 16, 160, 0.3),
]


def timed(link, run):
    """The result, and the receiver's CPU time over the time that the samples take at `RATE`."""
    before = time.process_time()
    result = link_sim.receive(link, run)
    return result, (time.process_time() - before) / (run.samples.shape[-1] / RATE)


def layers(_):
    rng, rows = np.random.default_rng(1), []
    for count, antennas, modulation, code_rate, floor_db, snr_db in LAYERS:
        link = pofdma.link(pofdma.waveform(n_users=16), layers=count)
        scenario = link_sim.Scenario(
            packets=3,
            packet_bytes=None,
            modulation=modulation,
            code_rate=code_rate,
            snr_db=np.inf,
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
        require(loss([result]) <= 0.1 and cores < 2, f"{count} layers at {antennas} antennas")
        figures = f"{needed:.1f}", f"{cores:.2f} at {floor_db:g} dB"
        rows.append([count, antennas, f"{modulation} {code_rate}", *figures])
    headings = ["users on a comb", "antennas", "coding", "10% lost at, dB", "cores"]
    show("16 full combs at equal mean powers, with LDPC, in TDLC300-10", headings, rows)


def sensors(_):
    rows = []
    for antennas, snr_db, load, repeats, slots, limit in SENSORS:
        link = pofdma.link(access="random", repeats=repeats)
        scenario = link_sim.Scenario(
            load=load,
            slots=slots,
            snr_db=snr_db,
            power_spread_db=5 if repeats == 1 else 0,
            channel="tdl-c300",
            doppler=5 if repeats == 1 else 1,
            rate=7.68e6,
            rx_antennas=antennas,
        )
        results, cores = zip(
            *(timed(link, link_sim.transmit(link, scenario, s)) for s in (1, 2)), strict=False
        )
        require(loss(results) <= limit, f"a load of {load} at {antennas} antennas")
        figures = f"{sum(result.sent for result in results):,}", percent(loss(results))
        rows.append([antennas, snr_db, load, repeats, *figures, f"{np.mean(cores):.2f}"])
    headings = ["antennas", "SNR, dB", "load", "repeats", "messages", "lost", "cores"]
    show("Messages of 32 bytes on 64 combs", headings, rows)
    say(f"10⁹ samples of noise give {(false := false_messages())} messages.")
    require(not false, "false messages")


def false_messages(samples=10**9):
    """How many messages come out of noise. The same draws are heard again in another order."""
    rng = np.random.default_rng(1)
    pool = rng.standard_normal(1 << 25, np.float32).view(np.complex64)
    receiver = pofdma.dsp.link_receiver(pofdma.link(access="random"), grid="fixed")
    step = 10**6
    starts = rng.integers(len(pool) - step, size=samples // step)
    return sum(len(receiver.push(pool[start : start + step])) for start in starts)


PARTS = layers, sensors
