# SPDX-License-Identifier: GPL-3.0-or-later
"""Sixteen free-running radios over ten seeds: joining, holding, and coming back from faults."""

import argparse
import json
import subprocess
import sys

from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.free_running import Scenario, Simulation

USERS, PPM, FREQ, RATE = 16, 25, 2.4e9, 2e6
LINK = pofdma.link(pofdma.waveform(n_users=USERS))
JOIN_S, HOLD_S, MAX_CFO, MAX_LOSS = 5, 60, 0.05, 0.01
MAX_DELAY = LINK.wf.cp_len / 2
DROPPED = 10_000


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def loopback(seed, seconds, *flags):
    cell = ("--users", USERS, "--ppm", PPM, "--freq", FREQ, "--rate", RATE, "--seconds", seconds)
    command = ("pofdma", "loopback", "--free-running", *cell, "--seed", seed, *flags, "--json")
    return json.loads(subprocess.run([*map(str, command)], stdout=subprocess.PIPE).stdout)


def holds(seed, flags):
    report = loopback(seed, JOIN_S + HOLD_S, *flags)
    users = report["users"]
    last = max(user["start_s"] + (user["join_s"] or float("inf")) for user in users)
    cfo, delay = (max(user[key] for user in users) for key in ("max_cfo", "max_delay"))
    again = sum(user["joins"] > 1 for user in users)
    worst = (f"{last:.2f}", f"{cfo:.3f}", f"{delay:.2f}")
    row(seed, *worst, again, f"{report['packets']:,}", report["lost"])
    return report["held"] and last < JOIN_S and cfo < MAX_CFO and delay < MAX_DELAY and not again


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
    row(seed, f"{joining:.2f}", f"{rejoining:.2f}", own, f"{packets:,}", lost)
    return max(joining, rejoining) < JOIN_S and lost < MAX_LOSS * packets


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to loopback.")
    parser.add_argument("--seeds", type=int, default=10)
    args, flags = parser.parse_known_args()
    seeds = range(1, args.seeds + 1)

    worst = ("all aligned at, s", "worst offset", "worst delay")
    heading("seed", *worst, "ranged again", "packets", "lost")
    met = [holds(seed, flags) for seed in seeds]

    report = loopback(1, JOIN_S, *flags, "--no-loop")
    sent = report["packets"] + report["lost"]
    print(f"\nWithout the loop, {report['lost']:,} of {sent:,} packets are lost in {JOIN_S} s.")
    met.append(not report["held"])

    if not flags:
        times = ("late user aligned after, s", "again after the drop, s")
        heading("seed", *times, "its losses", "others' packets", "others' losses")
        met += [recovers(seed) for seed in seeds]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
