# SPDX-License-Identifier: GPL-3.0-or-later
"""The air between programs that use `--radio sim --device HOST:PORT`. It runs until Ctrl-C.

By default each radio is a Pluto, or a B210 if its flags are a USRP's, and all are joined by a cable
with an attenuator. --snr and the other signals' levels are against one user on a Pluto at
--gain -20.
"""

import argparse
import math
import time
from dataclasses import replace

from ..sim import Measured
from ..sim.air import Air, Lab
from ..sim.air.hardware import FREQUENCIES, RATES
from ..sim.air.lab import CABLE
from ..sim.air.protocol import DEFAULT_ADDRESS
from .flags import common, simulator
from .outcome import Outcome, say, table
from .parsing import units
from .terminal import Terminal

_FIRST = "--listen --attenuation --seconds --seed --snr --channel --doppler --radio-model"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FLAGS]"
    sections = common.Sections(parser, _FIRST)
    group = sections.add("the radios on it")
    group.add_argument(
        "--listen",
        default=DEFAULT_ADDRESS,
        metavar="HOST:PORT",
        help="on loopback; port 0 picks a free one (default: %(default)s)",
    )
    group.number(
        "--attenuation",
        0,
        math.inf,
        "DB",
        "from each transmitter to each receiver; inf for no cable (default: %(default)g)",
        default=Lab.attenuation_db,
    )
    group.number(
        "--ppm", 0, 99, "PPM", "each oscillator's error, within ± this (default: the radio model's)"
    )
    group.add_argument(
        "--rate",
        type=units.real(*RATES, units.RATE),
        metavar="SPS",
        help="name the radios that have another sample rate",
    )
    group.add_argument(
        "--freq",
        type=units.real(*FREQUENCIES, units.HZ),
        metavar="HZ",
        help="name the radios that have another carrier, and put the other signals about this one",
    )
    group.number(
        "--seconds", 0, 1e9, "S", "stop after this much of the air's time", default=math.inf
    )
    common.add_seed(group)
    simulator.add_arguments(
        sections, usual=CABLE, other_cells=False, radios="They have their model's faults."
    )


def _lab(args: argparse.Namespace) -> Lab:
    chosen = simulator.settings(args) | {"rate": args.rate or CABLE.rate, "radio": CABLE.radio}
    if isinstance(args.channel, Measured) and 1 < args.channel.taps.shape[1] < CABLE.rx_antennas:
        chosen.setdefault("rx_antennas", args.channel.taps.shape[1])
    with common.errors_naming_flags(["doppler"]):
        scenario = replace(CABLE, **chosen)
    faults = simulator.faults(args) | ({} if args.ppm is None else {"ppm": args.ppm})
    return Lab(
        scenario, args.radio_model, faults, args.attenuation, args.rate, args.freq, args.seed
    )


def run(args: argparse.Namespace) -> Outcome:
    terminal = Terminal(args)
    with terminal.stoppable(), Air(_lab(args), args.listen, say) as air:
        say(f"listening on {air.address}; give each program --radio sim --device {air.address}")
        while not terminal.stops and air.seconds < args.seconds:
            air.check()
            time.sleep(0.1)
    report = air.report()
    rows = [
        [r["name"], r["direction"], r["model"], f"{r['ppm']:+.2f}", f"{r['samples']:,}", slips]
        for r in report["radios"]
        for slips in [r.get("underflows", r.get("overflows"))]
    ]
    lines = [table(["radio", "way", "model", "ppm", "samples", "slips"], rows)] if rows else []
    lines.append(f"{report['seconds']:.1f} s passed in {report['real_seconds']:.1f} s of real time")
    return Outcome("\n".join(lines), report)
