# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of bench_quality.py for a shared band, motion and several antennas."""

import time
from dataclasses import replace

import numpy as np
from gnuradio.pofdma import link_sim
from gnuradio.pofdma.sim import multipath
from gnuradio.pofdma.studies.style import rendered
from link_helpers import make_link
from matplotlib.figure import Figure
from measure import loss, percent
from page import picture, require, say, show
from real_air import CASES, Scenario, c300, through_stock_fading, with_noise

LEAST_SPEED = 4
# The SNR that an ideal receiver needs with this code and these pilots; see docs/results.md.
BOUND_AT_100_HZ = 11.0, 0.02
BOUNDS_BY_ANTENNAS = {1: 12.3, 2: 5.5, 4: 1.0}


def real_air(_):
    rows = []
    for name, case in CASES.items():
        link, results, speeds = make_link(case.users, 2), [], []
        alone = case.scenario.users is not None
        scenario = replace(case.scenario, packets=100 if alone else 512 // case.users)
        for seed in range(4):
            uplink, started = link_sim.transmit(link, scenario, seed), time.process_time()
            results.append(link_sim.receive(link, uplink))
            speeds.append(uplink.samples.size / scenario.rate / (time.process_time() - started))
        share, speed = loss(results), np.median(speeds)
        sent = sum(result.sent for result in results)
        require(share <= case.most_lost(sent, scenario.fec), name)
        require(speed >= LEAST_SPEED, f"speed, {name}")
        rows.append([name, f"{sent:,}", percent(share, 2), f"{speed:.0f}"])
    show("A shared band and motion", ["case", "packets", "lost", "times real time"], rows)


def stock_fading(_):
    link, snrs_db, rows = make_link(16, 1), (7, 9, 11, 15), []
    scenario = c300(100, np.inf, users=[2, 3, 9, 12], packets=25, rate=1.25e6)
    for name, make in ("ours", link_sim.transmit), ("GNU Radio's", through_stock_fading):
        shares = _sweep(link, [make(link, scenario, seed) for seed in range(3)], snrs_db)
        require(shares[-1] <= 0.02, f"TDLC300-100 by {name} model")
        rows.append([name, *map(percent, shares)])
    headings = ["fading model", *(f"{snr} dB" for snr in snrs_db)]
    show("Lost of 300 packets in TDLC300-100", headings, rows)


def _sweep(link, clean_runs, snrs_db):
    rng = np.random.default_rng(1)
    return [
        loss([link_sim.receive(link, with_noise(run, snr_db, rng)) for run in clean_runs])
        for snr_db in snrs_db
    ]


def _runs(link, doppler, antennas=1):
    scenario = c300(doppler, np.inf, antennas, packets=20)
    return [link_sim.transmit(link, scenario, seed) for seed in range(2)]


def _plot(curves, marks, **labels):
    figure = Figure(figsize=(6.5, 3.8), layout="constrained")
    axes = figure.subplots()
    for label, (x, shares) in curves.items():
        shares = np.where(np.array(shares) > 0, shares, np.nan)
        (line,) = axes.semilogy(x, shares, "o-", label=label, markersize=3)
        if label in marks:
            axes.plot(*marks[label], "*", color=line.get_color(), markersize=12, mec="k", mew=0.5)
    axes.plot([], [], "*", color="w", markersize=12, mec="k", label="bound")
    axes.set(ylabel="Packet loss", ylim=(1e-3, 1.2), **labels)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return rendered(figure, "png", 110)


def doppler(_):
    link, dopplers, snrs_db = make_link(16, 2), (10, 30, 60, 100, 130, 160, 200, 230), (9, 11, 15)
    shares = np.array([_sweep(link, _runs(link, each), snrs_db) for each in dopplers])
    curves = {f"{snr} dB": (dopplers, row) for snr, row in zip(snrs_db, shares.T, strict=True)}
    marks = {f"{BOUND_AT_100_HZ[0]:g} dB": (100, BOUND_AT_100_HZ[1])}
    labels = {"xlabel": "Largest Doppler shift (Hz)", "title": "TDLC300, one antenna"}
    picture("doppler", "Packet loss against the Doppler shift", _plot(curves, marks, **labels))


def bounds(_):
    """What an MMSE equalizer needs in TDLC300 at 2.5 Msps, from NumPy's draws alone.

    A packet counts as lost if its SINR is under the bound's 3.4 dB, or under the SNR at which
    the receiver loses half in white noise.
    """
    link, snrs_db, rng = make_link(16, 2), np.arange(1, 4.1, 0.5), np.random.default_rng(1)
    clean = link_sim.transmit(link, Scenario(packets=20, snr_db=np.inf))
    half_db = np.interp(-0.5, -np.array(_sweep(link, [clean], snrs_db)), snrs_db, np.nan, np.nan)
    say(f"In white noise, half of the packets are lost at {half_db:.1f} dB.")
    delays_ns, powers = multipath.standard_profile("tdl-c300")
    frequency = np.arange(-16, 16) / 16
    rays = np.exp(-2j * np.pi * np.outer(delays_ns * 1.25e-3, frequency)) * np.sqrt(powers)[:, None]
    plain = (frequency >= -0.5) & (frequency < 0.5)
    shaped = np.cos(np.pi * np.clip(abs(frequency) - 0.25, 0, 0.5)) ** 2
    rows, snrs_db = [], np.arange(-6, 16, 0.25)
    for antennas in BOUNDS_BY_ANTENNAS:
        gains = rng.standard_normal((4000, antennas, 2 * len(powers))).view(complex) @ rays
        rows.append([antennas])
        for pulse, least_db in (plain, 3.4), (shaped, 3.4), (shaped, half_db):
            tones = (abs(gains) ** 2 / 2 * pulse).reshape(4000, -1, 16).sum(axis=1)
            errors = np.mean(1 / (1 + 10 ** (snrs_db[:, None, None] / 10) * tones), axis=2)
            sinrs_db = 10 * np.log10(1 / np.quantile(errors, 0.9, axis=1) - 1)
            rows[-1].append(f"{np.interp(least_db, sinrs_db, snrs_db):.1f}")
    headings = ["antennas", "3.4 dB, no pulse", "3.4 dB", f"{half_db:.1f} dB"]
    show("The SNR in dB for 10% loss in TDLC300, by the SINR that the code needs", headings, rows)


def antennas(_):
    link, curves, marks, row = make_link(16, 2), {}, {}, ["SNR"]
    for antennas, lowest_db in (1, 6), (2, 1), (4, -3), (8, -6):
        label = f"{antennas} antenna{'s' * (antennas > 1)}"
        snrs_db = lowest_db + np.arange(6) * (2 if antennas == 1 else 1.5 if antennas == 2 else 1)
        shares = _sweep(link, _runs(link, 10, antennas), snrs_db)
        curves[label] = snrs_db, shares
        if antennas in BOUNDS_BY_ANTENNAS:
            marks[label] = BOUNDS_BY_ANTENNAS[antennas], 0.1
        needed = np.interp(1, -np.log10(np.maximum(shares, 1e-4)), snrs_db, np.nan, np.nan)
        row.append(f"{needed:.1f}")
    labels = {"xlabel": "Mean SNR at each antenna (dB)", "title": "TDLC300-10"}
    picture("antennas", "Packet loss against SNR, by antennas", _plot(curves, marks, **labels))
    show("Where 10% are lost, in dB", ["", *curves], [row])


PARTS = real_air, stock_fading, doppler, antennas, bounds
