# SPDX-License-Identifier: GPL-3.0-or-later
"""The cell in simulation: adaptation against hindsight, widths by need, fading and layers."""

import argparse
import functools
import math
import sys
from fractions import Fraction

from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.free_running import Simulation
from measure import percent
from page import main, require, show
from scenarios import CellScenario as Scenario

FADING = {"channel": "tdl-c300", "doppler": 10}
MOST_LOSS = 0.05
BITS = dict(zip(pofdma.MODULATIONS, (1, 2, 4, 6), strict=True))
# Each carries more than the one before. The others carry no more, and need a higher SNR.
LADDER = [
    *(("pi2bpsk", rate) for rate in ("1/5", "1/3")),
    *(("qpsk", rate) for rate in pofdma.LDPC_RATES),
    *(("16qam", rate) for rate in ("1/2", "2/3", "3/4", "5/6")),
    *(("64qam", rate) for rate in ("2/3", "3/4", "5/6")),
]


def cell_of(n_combs, layers):
    return dsp.cell(pofdma.link(pofdma.waveform(n_users=n_combs), layers=layers), 2.5e6, 2.4e9)


def started(loads, seed, n_combs=16, layers=1, **settings):
    """With the command's packet lengths."""
    cell, scenario = cell_of(n_combs, layers), Scenario(**settings)
    coding = scenario.modulation, scenario.code_rate, scenario.fec
    filled = cell.link.packet_bytes(cell.link.packet_slots(200, *coding), *coding)
    length = 120 if scenario.adapt else filled
    simulation = Simulation(cell, Scenario(packet_bytes=length, **settings), seed)
    for user, load in enumerate(loads):
        simulation.switch_on(user, load_bps=load)
    return simulation


def join(simulation, limit=10):
    while simulation.seconds < limit and not all(r["joins"] for r in simulation.radios()):
        simulation.run_until(simulation.seconds + 0.05)
    return simulation.seconds


def goodputs(simulation, seconds):
    before, start = [radio["bytes"] for radio in simulation.radios()], simulation.seconds
    simulation.run_until(start + seconds)
    gained = (r["bytes"] - b for r, b in zip(simulation.radios(), before, strict=True))
    return [8 * each / (simulation.seconds - start) for each in gained]


def steady_goodput(seed, seconds, **settings):
    """Of two users on one comb each, from a second after they have joined; and their whole loss."""
    simulation = started([math.inf] * 2, seed, fec="ldpc", power_spread_db=0, **settings)
    simulation.set_scheduler("fixed")
    simulation.run_until(join(simulation) + 1)
    goodput = sum(goodputs(simulation, seconds)) / 2
    simulation.drain()
    require(not simulation.wrong, "no wrong packet")
    lost, arrived = (sum(r[key] for r in simulation.radios()) for key in ("lost", "packets"))
    return goodput, lost / max(lost + arrived, 1)


def hindsight(measure, snr_db, reliable):
    """Climbs the ladder from the capacity, until two more steps each way bring nothing.

    Without repeats, a coding that loses more than it may comes behind all that do not.
    """
    efficiency = [BITS[modulation] * Fraction(rate) for modulation, rate in LADDER]
    capacity = math.log2(1 + 10 ** (snr_db / 10 - 0.3))
    best = min(range(len(LADDER)), key=lambda i: abs(efficiency[i] - capacity))
    tried = functools.cache(lambda i: measure(modulation=LADDER[i][0], code_rate=LADDER[i][1]))

    def merit(i):
        goodput, loss = tried(i)
        return goodput if reliable or loss <= MOST_LOSS else -loss

    while True:
        near = range(max(best - 2, 0), min(best + 3, len(LADDER)))
        # With repeats, a coding that always needs two or three transmissions may do best.
        far = [i for i in (best + 4, len(LADDER) - 1) if reliable and i < len(LADDER)]
        if (better := max([best, *near, *far], key=merit)) == best:
            return tried(best)
        best = better


def adaptation(args):
    headings, rows = ["SNR, dB"], {snr_db: [f"{snr_db:g}"] for snr_db in args.snr}
    for name, channel, seconds in ("white noise", {}, 1.5), ("TDLC300-10", FADING, 6):
        for reliable in True, False:
            headings.append(name + ", reliable" * reliable)
            for snr_db, row in rows.items():
                settings = {"snr_db": snr_db, "reliable": reliable, **channel}
                measure = functools.partial(steady_goodput, args.seed, seconds, **settings)
                fixed, least_loss = hindsight(measure, snr_db, reliable)
                adapted, loss = measure(adapt=True)
                case = f"{headings[-1]} at {snr_db:g} dB"
                # Where no coding keeps to the limit, only the loss can be compared.
                reachable = reliable or least_loss <= MOST_LOSS
                require(adapted >= 0.85 * fixed or not reachable, f"85% in {case}")
                require(loss <= MOST_LOSS + (0 if reachable else least_loss), f"the loss in {case}")
                row.append(f"{adapted / fixed:.0%} of {fixed / 1e3:.0f}")
                if loss:
                    row[-1] += f", {percent(loss)} lost"
    show(
        "The share that adaptation reaches of the best goodput, in kbit/s", headings, rows.values()
    )


def widths(args):
    rows = []
    for name, settings in {
        "QPSK 1/2": {"fec": "ldpc"},
        "reliable, adapted": {"reliable": True, "adapt": True},
        "the same in TDLC300-10": {"reliable": True, "adapt": True, **FADING},
    }.items():
        results = []
        for scheduler in "fixed", "proportional-fair":
            simulation = started([0, 5000, 5000, 5000], args.seed, **settings)
            simulation.set_scheduler(scheduler)
            simulation.run_until(join(simulation) + 1)
            simulation.offer(0, math.inf)
            goodputs(simulation, 1.5)
            results.append(goodputs(simulation, 3 if "channel" in settings else 0.5)[0])
        others = min(goodputs(simulation, 3)[1:])
        simulation.drain()
        lost, ratio = sum(r["lost"] for r in simulation.radios()), results[1] / results[0]
        rows.append([name, *(f"{each / 1e3:,.0f}" for each in results), f"{ratio:.1f}", lost])
        require(ratio >= 6 and others > 4000 and not lost and not simulation.collisions, name)
    headings = ["settings", "on one comb", "with widths", "ratio", "packets lost"]
    show("One of four users at 25 dB becomes busy. Its kbit/s from 1.5 s later", headings, rows)


def fading(args):
    settings = {"radio": "pluto", **FADING}
    simulation = started([math.inf] * 16, args.seed, snr_db=15, **settings)
    joined = join(simulation)
    simulation.run_until(joined + 60)
    radios = simulation.radios()
    again = sum(radio["joins"] - 1 for radio in radios)
    rows = [
        ["16 radios at 15 dB are aligned after, s", f"{joined:.2f}", 5],
        ["users that had to range again in the next minute", again, 0],
        ["worst offset, subcarriers", f"{max(radio['max_cfo'] for radio in radios):.3f}", 0.05],
    ]
    settings |= {"snr_db": 10, "reliable": True, "adapt": True}
    simulation = started([math.inf] * 8, args.seed, 8, **settings)
    simulation.run_until(12)
    simulation.drain()
    least = min(radio["goodput_bps"] for radio in simulation.radios())
    lost = sum(radio["lost"] for radio in simulation.radios())
    rows.append(["the least kbit/s of 8 reliable, adapted users at 10 dB", round(least / 1e3), 25])
    rows.append(["packets that they lose", lost, 0])
    show("With the Pluto preset in TDLC300-10", ["", "measured", "limit"], rows)
    require(joined < 5 and not again and least >= 25e3 and not lost, "a limit")


def layers(args):
    rows = []
    for name, settings in {
        "QPSK 1/2, 8 taps": {"n_taps": 8},
        "reliable, adapted, TDLC300-10": {"reliable": True, "adapt": True, **FADING},
    }.items():
        settings |= {"rx_antennas": 4, "snr_db": 20}
        simulation = started([math.inf] * 64, args.seed, layers=4, **settings)
        joined = join(simulation, 20)
        goodputs(simulation, 1)
        total = sum(goodputs(simulation, 1))
        simulation.drain()
        radios = simulation.radios()
        again, lost = sum(r["joins"] - 1 for r in radios), sum(r["lost"] for r in radios)
        sent = lost + sum(radio["packets"] for radio in radios)
        rows.append([name, f"{joined:.1f}", again, f"{total / 1e3:,.0f}", f"{lost} of {sent:,}"])
        require(joined < 20 and not (again or lost or simulation.wrong), name)
    headings = ["settings", "aligned after, s", "ranged again", "kbit/s", "packets lost"]
    show("64 radios on 16 combs, with four antennas at 20 dB", headings, rows)


PARTS = adaptation, widths, fading, layers

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--snr", type=float, nargs="+", default=range(0, 31, 6), metavar="DB")
    sys.exit(main(PARTS, parser))
