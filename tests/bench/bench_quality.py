# SPDX-License-Identifier: GPL-3.0-or-later
"""The long versions of the packet link's tests."""

import sys
from dataclasses import replace
from itertools import product

import air_quality
import ldpc_quality
import link_helpers as helpers
import numpy as np
import sharing_quality
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.studies.style import rendered
from link_helpers import HARD, PERIODIC, make_link
from matplotlib.figure import Figure
from measure import loss, percent
from page import main, picture, require, say, show
from real_air import Scenario

SIZES = list(product((16, 64), (1, 2)))
SIZE_NAMES = [f"K = {users}, L = {oversample}" for users, oversample in SIZES]
MAX_LOSS = 0.01


def loss_curve(link, scenario, snrs_db, runs):
    """Each run starts anew, so the cost of acquisition is included."""
    results = {snr: [] for snr in snrs_db}
    for seed in range(runs):
        clean = link_sim.transmit(link, replace(scenario, snr_db=np.inf), seed)
        noise = np.random.default_rng([seed, 2]).standard_normal(2 * len(clean.samples), "f")
        for snr in snrs_db:
            samples = clean.samples + noise.view("F") * np.float32(10 ** (-snr / 20) / 2**0.5)
            results[snr].append(link_sim.receive(link, replace(clean, samples=samples)))
    return np.array([loss(results[snr]) for snr in snrs_db])


def load(users, alone):
    """A scenario and its runs: 2,560 packets from all users, or 500 from one."""
    return (Scenario(users=[5], packets=10), 50) if alone else (Scenario(packets=256 // users), 10)


def awgn(_):
    worst = 0
    for scheme, alone, (users, oversample) in product(pofdma.SCHEMES, (False, True), SIZES):
        scenario, runs = load(users, alone)
        [share] = loss_curve(make_link(users, oversample, scheme), scenario, [6.5], runs)
        require(share <= MAX_LOSS, f"6.5 dB, {scheme}, K = {users}" + ", one user" * alone)
        worst = max(worst, share)
    say(f"With any scheme at 6.5 dB, for one user or all, the worst loss is {worst:.2%}.")


def draw_curve(axes, snrs_db, shares, **style):
    """Returns the SNR from which at most 1% are lost."""
    axes.semilogy(snrs_db, np.where(shares > 0, shares, np.nan), marker="o", markersize=3, **style)
    return f"{snrs_db[np.flatnonzero(shares > MAX_LOSS)[-1]] + 0.5:g}"


def curves(_):
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    sizes, formats = figure.subplots(1, 2, sharey=True, width_ratios=(2, 3))
    snrs_db = np.arange(2, 7, 0.5)
    for (colour, (users, oversample)), alone in product(enumerate(SIZES), (False, True)):
        scenario, runs = load(users, alone)
        shares = loss_curve(make_link(users, oversample), scenario, snrs_db, runs)
        label = f"{SIZE_NAMES[colour]}, {'one user' if alone else 'all'}"
        draw_curve(sizes, snrs_db, shares, label=label, color=f"C{colour}", ls="-:"[alone])
    lowest_db, rows = {"pi2bpsk": -3, "qpsk": 0, "16qam": 5, "64qam": 10}, []
    for rate, more_db, line in zip(pofdma.CODE_RATES, (1, 4, 9), ("-", "--", ":"), strict=True):
        rows.append([rate])
        for colour, modulation in enumerate(lowest_db, 4):
            snrs_db = lowest_db[modulation] + more_db + np.arange(0, 9, 0.5)
            scenario = Scenario(packets=16, modulation=modulation, code_rate=rate)
            shares = loss_curve(make_link(16, 2), scenario, snrs_db, 6)
            style = {"label": f"{modulation}, {rate}", "color": f"C{colour}", "ls": line}
            rows[-1].append(draw_curve(formats, snrs_db, shares, **style))
    show("With the convolutional code, in steps of 0.5 dB", ["code rate", *lowest_db], rows)

    sizes.set(title="QPSK, rate 1/2", ylabel="Packet loss", ylim=(5e-4, 1.2))
    formats.set(title="Modulation and code rate, K = 16, L = 2")
    sizes.legend(fontsize=7, loc="lower left")
    formats.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    for axes in (sizes, formats):
        axes.set_xlabel("SNR, Es/N0 (dB)")
        axes.grid(alpha=0.3)
    picture("sensitivity", "Packet loss against SNR", rendered(figure, "png", 110))


def median_snr(results):
    return np.median([snr for result in results for snr in result.snr_db.values()])


def impairments(_):
    rows, scenario = [], replace(HARD, packets=4, fec="conv")
    for scheme in pofdma.SCHEMES:
        worst, costs = {16: 0, 64: 0}, []
        for users, oversample in SIZES:
            link = make_link(users, oversample, scheme)
            results = [link_sim.run(link, scenario, seed=seed) for seed in range(1280 // users)]
            still = replace(scenario, common_offset=0, offset_spread=0)
            references = [link_sim.run(link, still, seed=seed) for seed in range(256 // users)]
            costs.append(median_snr(references) - median_snr(results[: len(references)]))
            worst[users] = max(worst[users], loss(results))
        if scheme in PERIODIC:
            require(max(costs) <= 1.5, f"SINR with offsets, {scheme}")
            require(max(worst.values()) <= MAX_LOSS, f"all impairments, {scheme}")
        rows.append([scheme, *map(percent, worst.values()), f"{max(costs):.1f}"])
    headings = ["scheme", "lost, K = 16", "K = 64", "SINR that the offsets cost, dB"]
    show("5,120 packets in 16-QAM at 25 dB, shaped or not, whichever is worse", headings, rows)


def clock_and_dc(_):
    faults = {
        "a sample clock 50 ppm fast": lambda samples: helpers.with_clock_error(samples, 50),
        "or slow": lambda samples: helpers.with_clock_error(samples, -50),
        "DC at -20 dB": helpers.with_dc,
    }
    worst = dict.fromkeys(faults, (0, 0))
    for scheme, (users, oversample) in product(pofdma.SCHEMES, SIZES):
        link = make_link(users, oversample, scheme)
        packets = 10**7 // (link.slot_len * link.packet_slots(100, "16qam", "1/2")) + 1
        uplink = link_sim.transmit(link, Scenario(packets=packets, modulation="16qam"))
        for name, spoil in faults.items():
            received, _ = helpers.decode(link, spoil(uplink.samples))
            share = loss([link_sim.score(uplink, received, [])])
            own = 1 - np.bincount([packet.user for packet in received], minlength=users) / packets
            require(max(share, own[0]) <= MAX_LOSS, f"{name}, {scheme}, K = {users}")
            worst[name] = np.maximum(worst[name], (share, own.max()))
    rows = [[name, *map(percent, shares)] for name, shares in worst.items()]
    headings = ["fault", "lost", "by the worst user"]
    show("10 million samples of 16-QAM at 25 dB, in the worst scheme and size", headings, rows)


def no_signal(_):
    length, rng = 1_000_000, np.random.default_rng(1)
    tone = np.exp(2j * np.pi * 0.1234 * np.arange(length)).astype("F")
    kinds = {
        "noise": lambda: rng.standard_normal(2 * length, "f").view("F"),
        "silence": lambda: np.zeros(length, "F"),
        "tone": lambda: tone,
    }
    found = 0
    for kind, make in kinds.items():
        receivers = [dsp.link_receiver(make_link(*size)) for size in SIZES]
        counts = np.zeros(len(SIZES), int)
        for _ in range(100):
            samples = make()
            counts += [len(receiver.push(samples)) for receiver in receivers]
        require(not counts.any(), f"no packet from {kind}")
        found += counts.sum()
    say(f"Noise, silence and a tone, 100 million samples each, give {found} packets.")


def peaks(_):
    limits_db, rows = {"pi2bpsk": 3.0, "qpsk": 3.6, "16qam": 5.9, "64qam": None}, []
    for scheme in pofdma.SCHEMES:
        link, emission = make_link(16, 2, scheme), -np.inf
        rows.append([scheme])
        for modulation, limit in limits_db.items():
            levels = []
            for user in range(16):
                samples = helpers.full_transmission(link, user, modulation, 40)
                levels.append(np.quantile(helpers.block_peaks_db(link, samples), 0.999))
                emission = max(emission, helpers.emission_db(link, samples[: 10 * link.slot_len]))
            if scheme == "p-ofdma-dft" and limit:
                require(max(levels) <= limit, f"peak power, {modulation}")
            rows[-1].append(f"{max(levels):.1f}")
        require(emission <= -40, f"emission, {scheme}")
        rows[-1].append(f"{emission:.1f}")
    show("The worst of 16 users, in dB", ["scheme", *limits_db, "emission"], rows)


PARTS = [awgn, curves, impairments, clock_and_dc, no_signal, peaks]
PARTS += [*air_quality.PARTS, *ldpc_quality.PARTS, *sharing_quality.PARTS]

if __name__ == "__main__":
    sys.exit(main(PARTS))
