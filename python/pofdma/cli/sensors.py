# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds how many devices of random access are served at 1% loss, on combs and with SC-FDMA, behind
saturated amplifiers and with no power control."""

import argparse
import math

from ..checks import MAX_ANTENNAS
from ..studies import sensors
from .flags import common, sweeps
from .outcome import Outcome, table
from .parsing import units


def add_arguments(parser: argparse.ArgumentParser) -> None:
    usual, group = sensors.SCENARIO, common.Sections(parser).add("the setting")
    group.number("--snr", -20, 100, "DB", "the mean (default: %(default)g)", default=usual.snr_db)
    group.number(
        "--power-spread",
        0,
        60,
        "DB",
        "each burst's level, within ± this (default: %(default)g)",
        default=usual.power_spread_db,
    )
    group.add_argument(
        "--rx-antennas",
        type=units.integer(1, MAX_ANTENNAS, units.count("antenna")),
        default=usual.rx_antennas,
        metavar="N",
        help="(default: %(default)s)",
    )
    group.add_argument(
        "--messages",
        type=units.integer(500, 10**9, units.count("message")),
        default=5000,
        metavar="N",
        help="the most for each point (default: %(default)s)",
    )
    sweeps.add_run_flags(parser, "write the PNG and CSV files here", required=True)


def run(args: argparse.Namespace) -> Outcome:
    same = "messages", "force", "seed", "rx_antennas"
    named = common.given(args, *same, snr_db="snr", power_spread_db="power_spread")
    answer = sensors.compare(args.out_dir, runner=sweeps.make_runner(args), **named).rows()

    def cell(value: float) -> str:
        return "-" if math.isnan(value) else f"{value / 1e6:.2f}"

    rows = [[r["sender"], *(cell(r[f"devices{x}"]) for x in ("", "_low", "_high"))] for r in answer]
    lines = [
        f"Millions of devices served, each with 32 bytes every {sensors.INTERVAL_S // 60} minutes:",
        table(["sender", "devices", "at least", "at most"], rows),
        f"See {args.out_dir / sensors.FIGURE}",
    ]
    return Outcome("\n".join(lines), {"served": answer})
