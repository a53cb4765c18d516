# SPDX-License-Identifier: GPL-3.0-or-later
"""Sixteen free-running radios over ten seeds: joining, holding, and coming back from faults."""

import argparse
import json
import subprocess
import sys

from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.free_running import Simulation
from page import main, require, show
from scenarios import CellScenario as Scenario

USERS, PPM, FREQ, RATE = 16, 25, 2.4e9, 2e6
LINK = pofdma.link(pofdma.waveform(n_users=USERS))
JOIN_S, HOLD_S, MAX_CFO, MAX_LOSS = 5, 60, 0.05, 0.01
MAX_DELAY = LINK.wf.cp_len / 2
DROPPED = 10_000


def span(runs, key, form=".2f"):
    low, high = (format(pick(run[key] for run in runs), form) for pick in (min, max))
    return low if low == high else f"{low} to {high}"


def losses(runs):
    lost, arrived = (sum(run[key] for run in runs) for key in ("lost", "packets"))
    return f"{lost:,} of {lost + arrived:,}"


def loopback(seed, seconds, *flags):
    cell = ("--users", USERS, "--ppm", PPM, "--freq", FREQ, "--rate", RATE, "--seconds", seconds)
    cell += ("--snr", Scenario.snr_db, "--power-spread", Scenario.power_spread_db)
    if not {"--channel", "--delay-spread"} & {*flags}:
        cell += ("--taps", Scenario.n_taps)
    command = ("pofdma", "loopback", "--free-running", *cell, "--seed", seed, *flags, "--json")
    return json.loads(subprocess.run([*map(str, command)], stdout=subprocess.PIPE).stdout)


def holds(seed, flags):
    report = loopback(seed, JOIN_S + HOLD_S, *flags)
    users = report["users"]
    last = max(user["start_s"] + (user["join_s"] or float("inf")) for user in users)
    cfo, delay = (max(user[key] for user in users) for key in ("max_cfo", "max_delay"))
    again = sum(user["joins"] > 1 for user in users)
    met = report["held"] and last < JOIN_S and cfo < MAX_CFO and delay < MAX_DELAY and not again
    return report | {"last": last, "cfo": cfo, "delay": delay, "again": again, "met": met}


def seconds_to_align(simulation, radio, joins):
    start = simulation.seconds
    while simulation.result(radio)["joins"] < joins and simulation.seconds < start + 2 * JOIN_S:
        simulation.run_until(simulation.seconds + 0.01)
    return simulation.seconds - start


def recovers(seed):
    """The last user joins a running cell, and later drops samples."""
    scenario = Scenario(packet_bytes=LINK.packet_bytes(1, "qpsk", "1/2"))
    simulation = Simulation(dsp.cell(LINK, RATE, FREQ), scenario, seed)
    others = [simulation.switch_on(user) for user in range(USERS - 1)]
    simulation.run_until(JOIN_S)
    late = simulation.switch_on(USERS - 1, start_s=0)
    joining = seconds_to_align(simulation, late, joins=1)
    simulation.run_until(simulation.seconds + 1)
    simulation.drop(late, DROPPED)
    rejoining = seconds_to_align(simulation, late, joins=2)
    simulation.drain()
    packets, lost = (sum(simulation.result(r)[key] for r in others) for key in ("packets", "lost"))
    own = simulation.result(late)["lost"]
    met = max(joining, rejoining) < JOIN_S and lost < MAX_LOSS * packets
    times = {"joining": joining, "rejoining": rejoining}
    return times | {"own": own, "packets": packets, "lost": lost, "met": met}


def join_and_hold(args):
    seeds, flags = range(1, args.seeds + 1), args.flags
    runs = [holds(seed, flags) for seed in seeds]
    open_loop = loopback(1, JOIN_S, *flags, "--no-loop")
    rows = [
        ["all aligned after, s", span(runs, "last"), JOIN_S],
        ["worst offset, subcarriers", f"{max(run['cfo'] for run in runs):.3f}", MAX_CFO],
        ["worst delay, samples", f"{max(run['delay'] for run in runs):.2f}", f"{MAX_DELAY:g}"],
        ["users that had to range again", sum(run["again"] for run in runs), 0],
        ["packets lost", losses(runs), f"{MAX_LOSS:.0%}"],
        [f"lost with `--no-loop`, in one run of {JOIN_S} s", losses([open_loop]), ""],
    ]
    if late := [] if flags else [recovers(seed) for seed in seeds]:
        rows += [
            ["a late user is aligned after, s", span(late, "joining"), JOIN_S],
            [f"and again after it drops {DROPPED:,} samples, s", span(late, "rejoining"), JOIN_S],
            ["packets that it loses then", span(late, "own", "d"), ""],
            ["packets that the others lose", losses(late), f"{MAX_LOSS:.0%}"],
        ]
    show(f"{args.seeds} runs of {JOIN_S + HOLD_S} s", ["", "measured", "limit"], rows)
    for seed, run in (*enumerate(runs, 1), *enumerate(late, 1)):
        require(run["met"], f"a limit with seed {seed}")
    require(not open_loop["held"], "the cell holds without its loop, so the case is too easy")


PARTS = [join_and_hold]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to loopback.")
    parser.add_argument("--seeds", type=int, default=10)
    sys.exit(main(PARTS, parser, passes_flags=True))
