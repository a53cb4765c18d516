# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of bench_quality.py for the SNRs that LDPC reaches."""

from dataclasses import replace

import numpy as np
from gnuradio import pofdma
from gnuradio.pofdma import link_sim
from measure import loss
from page import require, show
from real_air import YARDSTICK, filling, with_noise
from scenarios import FlatScenario as Scenario

STEP_DB = 0.25
# Slot, modulation, code rate, bytes or None to fill a slot, and an SNR that is too low.
FORMATS = [
    ("normal", "qpsk", "1/2", None, 1),
    ("normal", "qpsk", "1/2", 100, 0),
    ("normal", "qpsk", "1/5", None, -3.5),
    ("normal", "qpsk", "1/5", 100, -4.5),
    ("normal", "pi2bpsk", "1/5", None, -6),
    ("short", "qpsk", "1/2", None, 2),
    ("short", "qpsk", "1/2", 100, 0.5),
    ("short", "qpsk", "1/5", 100, -3.5),
]
LOADS = [(16, None), (16, [5]), (64, None), (64, [5])]
TARGET_DB = 2.7
MOST_LOST = 0.3


def _needed_db(link, scenario, runs, snr_db):
    """The first SNR from there on at which 1% or less are lost. Each run starts anew."""
    clean = link_sim.transmit(link, replace(scenario, start=0))
    rng, length = np.random.default_rng(1), len(clean.samples) + link.slot_len
    noise = rng.standard_normal(8 * length, "f").view("F")

    def is_enough():
        results, voltage = [], np.float32(10 ** (-snr_db / 20) / 2**0.5)
        for first, start in rng.integers([3 * length, link.slot_len], size=(runs, 2)):
            samples = noise[first:][:length] * (voltage * np.complex64(np.exp(1j * start)))
            samples[start:][: len(clean.samples)] += clean.samples
            results.append(link_sim.receive(link, replace(clean, samples=samples)))
            if loss(results) * len(results) > 0.01 * runs:
                return False
        return True

    while not is_enough():
        snr_db += STEP_DB
    return snr_db


def ldpc(_):
    rows = []
    for slot, modulation, rate, size, lowest_db in FORMATS:
        row = [slot, f"{modulation} {rate}", size or "a full slot"]
        for users, sending in LOADS:
            link = pofdma.link(pofdma.waveform(n_users=users), slot=slot)
            if size is None and link.packet_bytes(1, modulation, rate, "ldpc") == 0:
                row.append("")
                continue
            packets, runs = (20, 20) if sending else (320 // users, 4)
            scenario = Scenario(sending, packets, 100, modulation, rate, np.inf, fec="ldpc")
            scenario = scenario if size else filling(link, scenario)
            needed = _needed_db(link, scenario, runs, lowest_db)
            if (slot, rate, users, sending) == ("normal", "1/2", 16, None):
                require(needed <= TARGET_DB, "QPSK 1/2 with LDPC in white noise")
            row.append(f"{needed:g}")
        rows.append(row)
    headings = ["slot", "coding", "bytes", "K = 16", "one of them", "K = 64", "one of them"]
    show("With LDPC, in steps of 0.25 dB, from 1,280 packets or one user's 400", headings, rows)


def yardstick(_):
    rows = []
    link = pofdma.link(pofdma.waveform(n_users=16))
    for name, (scenario, asked_db) in YARDSTICK.items():
        scenario = filling(link, replace(scenario, packets=4, rx_antennas=8))
        runs = [link_sim.transmit(link, scenario, seed) for seed in range(6)]
        ours = []
        for antennas, snr_db in asked_db.items():
            heard = [replace(run, samples=run.samples[:antennas]) for run in runs]
            rng, snrs_db, shares = np.random.default_rng(1), [snr_db], []
            while True:
                noisy = (with_noise(run, snrs_db[-1], rng) for run in heard)
                shares.append(loss([link_sim.receive(link, run) for run in noisy]))
                if (shares[-1] > MOST_LOST) != (shares[0] > MOST_LOST):
                    break
                snrs_db.append(snrs_db[-1] + (1 if shares[0] > MOST_LOST else -1))
            needed = np.interp(
                MOST_LOST, *zip(*sorted(zip(shares[-2:], snrs_db[-2:], strict=True)), strict=True)
            )
            require(shares[0] <= MOST_LOST, f"{name}, {antennas} antennas")
            ours.append(f"{needed:.1f}")
        asked, coding = map(str, asked_db.values()), f"{scenario.modulation} {scenario.code_rate}"
        rows.append([name, coding, ", ".join(asked), ", ".join(ours)])
    headings = ["channel", "our coding", "5G asks for", "ours"]
    show("The SNR in dB with 2, 4 and 8 antennas, from 384 packets each", headings, rows)


def turbo(_):
    """The SNR for 10% loss in TDLC300-20, from 100 draws of each of 16 users' channels."""
    link, cells = pofdma.link(pofdma.waveform(n_users=16)), {}
    for modulation, code_rate, snr_db, most_db in (
        ("qpsk", "1/2", 6, np.inf),
        ("16qam", "3/4", 16, 17),
        ("64qam", "1/2", 16, 17.6),
    ):
        scenario = link_sim.Scenario(
            packets=2, modulation=modulation, code_rate=code_rate, fec="ldpc", snr_db=np.inf
        )
        scenario = filling(link, replace(scenario, channel="tdl-c300", doppler=20, rate=7.68e6))
        runs = [link_sim.transmit(link, scenario, seed) for seed in range(100, 200)]
        rng, shares = np.random.default_rng(1), {}
        while not shares or min(shares.values()) > 0.1:
            noisy = (with_noise(run, snr_db, rng) for run in runs)
            shares[snr_db] = loss([link_sim.receive(link, run) for run in noisy])
            snr_db += 1
        needed = np.interp(-np.log(0.1), -np.log([*shares.values()]), [*shares])
        require(needed <= most_db, f"{modulation} {code_rate} in TDLC300-20")
        cells[f"{modulation} {code_rate}"] = f"{needed:.1f}"
    caption = "Where 10% are lost with LDPC in TDLC300-20 at 7.68 Msps, in dB"
    show(caption, ["", *cells], [["SNR", *cells.values()]])


def _loss_at(link, runs, snr_db):
    rng = np.random.default_rng(1)
    return loss([link_sim.receive(link, with_noise(run, snr_db, rng)) for run in runs])


def _crossing_db(link, scenario, runs, snr_db, step_db, share):
    """The SNR at which that share is lost, searched upwards from one that is too low."""
    runs = [link_sim.transmit(link, scenario, seed) for seed in range(runs)]
    before = _loss_at(link, runs, snr_db)
    require(before > share, f"more than {share:.0%} lost at {snr_db} dB")
    while (now := _loss_at(link, runs, snr_db + step_db)) > share:
        snr_db, before = snr_db + step_db, now
    return snr_db + step_db * (before - share) / (before - now)


def _highest_doppler(link, scenario, runs, snr_db):
    """The last of these shifts up to which 1% or less are lost."""
    held = 0
    for doppler in 1, 2, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, 120, 150, 200:
        moving = replace(scenario, doppler=doppler)
        heard = (link_sim.transmit(link, moving, seed) for seed in range(runs))
        if _loss_at(link, heard, snr_db) > 0.01:
            break
        held = doppler
    return held


def long_slot(_):
    steady = link_sim.Scenario(packets=2, packet_bytes=None, n_taps=1, snr_db=np.inf)
    fading = replace(steady, channel="tdl-c300", doppler=10)
    rows, each_bit = [], {}
    for slot in "normal", "long":
        link = pofdma.link(wf := pofdma.waveform(n_users=16), slot=slot)
        bits = 8 * steady.packet_size(link, 1) / (link.slot_len / link.block_len * 16)
        needed = np.array(
            [
                _crossing_db(link, steady, 20, 0.5, STEP_DB, 0.1),
                _crossing_db(link, fading, 30, 5, 1, 0.1),
            ]
        )
        each_bit[slot] = needed - 10 * np.log10(bits)
        layered = pofdma.link(wf, slot=slot, layers=2)
        shifts = [
            _highest_doppler(link, fading, 10, 18),
            _highest_doppler(pofdma.link(slot=slot), replace(fading, packets=1), 3, 18),
            _highest_doppler(layered, replace(fading, rx_antennas=2), 4, 18),
        ]
        cells = (f"{a:.1f} ({b:.1f})" for a, b in zip(needed, each_bit[slot], strict=True))
        rows.append([slot, f"{bits:.3f}", *cells, *shifts])
    require(bits >= 0.87, "0.87 bits in a long slot")
    require(all(each_bit["long"] < each_bit["normal"]), "a gain for each bit")
    headings = ["slot", "bits", "white noise", "TDLC300-10", "Hz", "K = 64", "2 layers, 2 antennas"]
    caption = (
        "Payload bits for each subcarrier and block with 16 users and QPSK 1/2; the SNR (and Eb/N0)"
        " in dB for 10% loss; and the Doppler shift up to which TDLC300 at 18 dB loses 1% or less"
    )
    show(caption, headings, rows)


PARTS = ldpc, long_slot, turbo, yardstick
