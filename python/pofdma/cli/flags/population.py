# SPDX-License-Identifier: GPL-3.0-or-later
"""The devices of `--access random`, for `loopback` and `tx`."""

import argparse
from collections.abc import Mapping
from typing import Any

from ...link_settings import counted, flag, is_random
from ...sim.population import USUAL_DEVICES, USUAL_LOAD
from ...sim.scenario import MAX_DEVICES, MAX_LOAD
from ..parsing import units
from . import common, unused

# Fields of a scenario, and their flags by their names in the namespace.
FIELDS = {"devices": "devices", "interval_s": "every", "load": "load"}
_OF_CELL = ("base", "control", "free_running", "key", "reliable", "adapt", "headroom", "scheduler")


def add_arguments(sections: common.Sections) -> common.Section:
    group = sections.add(
        "a population (--access random)",
        "Each burst makes its own draws from the emulated channel. --packet-bytes is 32,"
        " --timing-spread half the prefix and --offset-spread 0.02 by default.",
    )
    group.add_argument(
        "--devices",
        type=units.integer(1, MAX_DEVICES, units.count("device")),
        metavar="N",
        help=f"how many there are (default: {USUAL_DEVICES:,})",
    )
    group.number("--every", 1e-9, 1e12, "S", "the mean time between a device's messages, like 2h")
    group.add_argument(
        "--load",
        type=units.real(0, MAX_LOAD),
        metavar="X",
        help=f"in place of --every: messages for each comb and slot (default: {USUAL_LOAD:g}"
        " over --repeats)",
    )
    return group


def check(args: argparse.Namespace, link: Any, *only_random: str) -> None:
    """Refuses the flags of the other kind of access."""
    if is_random(link):
        for name in _OF_CELL:
            if getattr(args, name, None):
                message = f"{flag(name)} is for a cell, and devices of --access random join none"
                unused.refuse(args, message, name)
        if args.load is not None and args.every is not None:
            unused.refuse(args, "--load and --every say the same; give one", "load", "every")
        return
    for name in (*FIELDS.values(), *only_random):
        if getattr(args, name) is not None:
            unused.refuse(args, f"{flag(name)} needs --access random", name)


def settings(args: argparse.Namespace) -> dict[str, Any]:
    return common.given(args, **FIELDS)


def describe(figures: Mapping[str, Any]) -> str:
    """A report's "population", in a line."""
    seconds = figures["interval_s"]
    unit, size = ("h", 3600) if seconds >= 3600 else ("min", 60) if seconds >= 120 else ("s", 1)
    return (
        f"{counted(figures['devices'], 'device')}, each every {seconds / size:.3g} {unit}:"
        f" {figures['load']:.3g} messages for each comb and slot"
    )
