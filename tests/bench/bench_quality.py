# SPDX-License-Identifier: GPL-3.0-or-later
"""The long versions of the packet link's tests: the figures in docs/results.md."""

import argparse
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import air_quality
import ldpc_quality
import link_helpers as helpers
import numpy as np
import sharing_quality
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.cli.outcome import table
from link_helpers import HARD, PERIODIC, make_link
from matplotlib.figure import Figure
from real_air import Scenario

SIZES = list(product((16, 64), (1, 2)))
SIZE_NAMES = [f"K = {users}, L = {oversample}" for users, oversample in SIZES]
MAX_LOSS = 0.01
misses = []


def require(met, what):
    if not met:
        misses.append(what)


def loss(results, target=None):
    """The share of all packets lost. A wrong one misses the target in any run."""
    share = 1 - sum(r.received for r in results) / sum(r.sent for r in results)
    require(not any(r.wrong for r in results), "no wrong packet")
    require(target is None or share <= MAX_LOSS, target)
    return share


def show(title, headings, rows):
    print(title, table(headings, rows), "", sep="\n", flush=True)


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
    rows = []
    for scheme, alone in product(pofdma.SCHEMES, (False, True)):
        rows.append([scheme, "one" if alone else "all"])
        for users, oversample in SIZES:
            scenario, runs = load(users, alone)
            [share] = loss_curve(make_link(users, oversample, scheme), scenario, [6.5], runs)
            require(share <= MAX_LOSS, f"6.5 dB, {rows[-1][:2]}, K = {users}")
            rows[-1].append(f"{share:.2%}")
    show("Packet loss at 6.5 dB, QPSK rate 1/2", ["scheme", "users", *SIZE_NAMES], rows)


def draw_curve(axes, snrs_db, shares, label, **style):
    """Returns a row with the SNR from which at most 1% are lost."""
    axes.semilogy(snrs_db, np.where(shares > 0, shares, np.nan), label=label, markersize=3, **style)
    return [label, f"{snrs_db[np.flatnonzero(shares > MAX_LOSS)[-1]] + 0.5:g}"]


def curves(folder):
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    sizes, formats = figure.subplots(1, 2, sharey=True, width_ratios=(2, 3))
    rows, snrs_db = [], np.arange(2, 7, 0.5)
    for (colour, (users, oversample)), alone in product(enumerate(SIZES), (False, True)):
        scenario, runs = load(users, alone)
        shares = loss_curve(make_link(users, oversample), scenario, snrs_db, runs)
        label = f"{SIZE_NAMES[colour]}, {'one user' if alone else 'all'}"
        rows.append(
            draw_curve(
                sizes,
                snrs_db,
                shares,
                label,
                color=f"C{colour}",
                marker="o",
                linestyle=":" if alone else "-",
            )
        )
    lowest_db = {"pi2bpsk": -3, "qpsk": 0, "16qam": 5, "64qam": 10}
    rates = zip(pofdma.CODE_RATES, (1, 4, 9), ("-", "--", ":"), strict=True)
    for (rate, more_db, line), (colour, modulation) in product(rates, enumerate(lowest_db, 4)):
        snrs_db = lowest_db[modulation] + more_db + np.arange(0, 9, 0.5)
        scenario = Scenario(packets=16, modulation=modulation, code_rate=rate)
        shares = loss_curve(make_link(16, 2), scenario, snrs_db, 6)
        rows.append(
            draw_curve(
                formats,
                snrs_db,
                shares,
                f"{modulation}, {rate}",
                color=f"C{colour}",
                marker="o",
                linestyle=line,
            )
        )
    show("Lowest SNR for at most 1% loss, in steps of 0.5 dB", ["p-ofdma-dft", "dB"], rows)

    sizes.set(title="QPSK, rate 1/2", ylabel="Packet loss", ylim=(5e-4, 1.2))
    formats.set(title="Modulation and code rate, K = 16, L = 2")
    sizes.legend(fontsize=7, loc="lower left")
    formats.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    for axes in (sizes, formats):
        axes.set_xlabel("SNR, Es/N0 (dB)")
        axes.grid(alpha=0.3)
    figure.savefig(folder / "sensitivity.png", dpi=110)


def median_snr(results):
    return np.median([snr for result in results for snr in result.snr_db.values()])


def impairments(_):
    rows, scenario = [], replace(HARD, packets=4, fec="conv")
    for scheme, (users, oversample) in product(pofdma.SCHEMES, SIZES):
        link, name = make_link(users, oversample, scheme), f"{scheme}, K = {users}"
        results = [link_sim.run(link, scenario, seed=seed) for seed in range(1280 // users)]
        still = replace(scenario, common_offset=0, offset_spread=0)
        references = [link_sim.run(link, still, seed=seed) for seed in range(256 // users)]
        cost = median_snr(references) - median_snr(results[: len(references)])
        periodic = scheme in PERIODIC
        require(cost <= 1.5 or not periodic, f"SINR with offsets, {name}")
        share = loss(results, f"all impairments, {name}" if periodic else None)
        worst = max(result.loss for result in results)
        rows.append(
            [
                scheme,
                users,
                oversample,
                f"{share:.2%}",
                f"{worst:.1%}",
                f"{median_snr(results):.1f}",
                f"{cost:.1f}",
            ]
        )
    headings = ["scheme", "K", "L", "loss", "worst run", "median SINR", "cost of offsets"]
    show("All impairments at once, 25 dB, 16-QAM rate 1/2", headings, rows)


def clock_and_dc(_):
    rows = []
    for scheme, (users, oversample) in product(pofdma.SCHEMES, SIZES):
        link = make_link(users, oversample, scheme)
        packets = 10**7 // (link.slot_len * link.packet_slots(100, "16qam", "1/2")) + 1
        uplink = link_sim.transmit(link, Scenario(packets=packets, modulation="16qam"))
        rows.append([scheme, users, oversample])
        for name, samples in (
            ("+50 ppm", helpers.with_clock_error(uplink.samples, 50)),
            ("-50 ppm", helpers.with_clock_error(uplink.samples, -50)),
            ("DC", helpers.with_dc(uplink.samples)),
        ):
            received, _ = helpers.decode(link, samples)
            share = loss([link_sim.score(uplink, received, [])], f"{name}, {rows[-1][:3]}")
            counts = np.bincount([packet.user for packet in received], minlength=users)
            require(1 - counts[0] / packets <= MAX_LOSS, f"user 0, {name}, {rows[-1][:3]}")
            rows[-1] += [f"{share:.2%}", f"{1 - counts.min() / packets:.1%}"]
    headings = [
        "scheme",
        "K",
        "L",
        "+50 ppm",
        "worst user",
        "-50 ppm",
        "worst user",
        "DC",
        "worst user",
    ]
    show("Packet loss over 10 million samples, 25 dB, 16-QAM rate 1/2", headings, rows)


def no_signal(_):
    length, rng = 1_000_000, np.random.default_rng(1)
    tone = np.exp(2j * np.pi * 0.1234 * np.arange(length)).astype("F")
    kinds = {
        "noise": lambda: rng.standard_normal(2 * length, "f").view("F"),
        "silence": lambda: np.zeros(length, "F"),
        "tone": lambda: tone,
    }
    rows = []
    for kind, make in kinds.items():
        receivers = [dsp.link_receiver(make_link(*size)) for size in SIZES]
        counts = np.zeros(len(SIZES), int)
        for _ in range(100):
            samples = make()
            counts += [len(receiver.push(samples)) for receiver in receivers]
        require(not counts.any(), f"no packet from {kind}")
        rows.append([kind, *counts])
    show("Packets from 100 million samples", ["input", *SIZE_NAMES], rows)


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
            rows[-1].append(f"{max(levels):.2f}")
        require(emission <= -40, f"emission, {scheme}")
        rows[-1].append(f"{emission:.1f}")
    show("Worst user's peak in 1,000 blocks, K = 16, dB", ["scheme", *limits_db, "emission"], rows)


def real_air(_):
    headings = ["case", "packets", "lost", "limit", "times real time"]
    show("A shared band, motion and antennas", headings, list(air_quality.cases(loss, require)))


def stock_fading(_):
    rows = list(air_quality.stock_fading(loss, require))
    show("Loss in TDLC300-100, by fading model", ["model", "7 dB", "9 dB", "11 dB", "15 dB"], rows)


def doppler(folder):
    rows = air_quality.doppler_curves(folder, loss)
    show("Loss in TDLC300", ["Hz", "9 dB", "11 dB", "15 dB"], rows)


def antennas(folder):
    rows = air_quality.antenna_curves(folder, loss)
    show("SNR for 10% loss in TDLC300-10", ["antennas", "dB", "bound"], rows)


def bounds(_):
    headings = ["antennas", "subcarriers alone", "with images", "with the code's own threshold"]
    show(
        "SNR for 10% loss in TDLC300 with a known channel",
        headings,
        air_quality.known_channel(loss),
    )


def ldpc(_):
    headings = ["slot", "modulation", "rate", "bytes", "K = 16", "one user", "K = 64", "one user"]
    rows = list(ldpc_quality.white_noise(loss, require))
    show("Lowest SNR for at most 1% loss with LDPC, in steps of 0.25 dB", headings, rows)


def turbo(_):
    rows = list(ldpc_quality.turbo(loss, require))
    show("SNR for 10% loss in TDLC300-20", ["modulation", "rate", "dB"], rows)


def layers(_):
    headings = ["layers", "antennas", "coding", "10% lost at", "dB", "lost there", "cores"]
    rows = list(sharing_quality.layers(loss, require))
    show("Full combs in TDLC300-10, and the cores that 2.5 Msps take", headings, rows)


def sensors(_):
    headings = ["antennas", "dB", "load", "repeats", "messages", "lost", "false", "cores"]
    rows = list(sharing_quality.sensors(loss, require))
    show("Random access in TDLC300, and the cores that 2.5 Msps take", headings, rows)
    print(f"Messages from 10⁹ samples of noise: {(false := sharing_quality.false_messages())}")
    require(not false, "false messages")


def yardstick(_):
    headings = ["channel", "antennas", "5G's SNR", "lost there", "30% lost at"]
    show("What 5G asks of a base station", headings, list(ldpc_quality.yardstick(loss, require)))


def main():
    steady = awgn, curves, impairments, clock_and_dc, no_signal, peaks
    air = real_air, stock_fading, doppler, antennas, bounds
    coded = ldpc, turbo, layers, sensors, yardstick
    parts = {part.__name__: part for part in (*steady, *air, *coded)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--plots", type=Path, default=Path("build"), metavar="DIR")
    args = parser.parse_args()
    args.plots.mkdir(parents=True, exist_ok=True)
    for name in args.only or parts:
        parts[name](args.plots)
    for what in dict.fromkeys(misses):
        print("MISSED:", what)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
