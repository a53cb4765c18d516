# SPDX-License-Identifier: GPL-3.0-or-later
"""`pofdma loopback --free-running`: simulated radios that share no clock join a base station."""

import argparse
import time
from dataclasses import asdict
from typing import Any

from .. import link_settings
from ..errors import InputError
from ..free_running import WANDER_PPM, Scenario, Simulation
from ..pofdma_python import dsp
from . import emulation, options, unused_flags
from .display import Display, user_table
from .outcome import INTERRUPTED, Outcome
from .parsing import units
from .running import Interrupts

_FREQ, _SECONDS = Scenario.frequency, 10.0
_STEP_S = 0.05
# Flags, by their names in the namespace, and the fields of Scenario that they set.
_FIELDS = {"ppm": "ppm", "control_delay": "control_delay_s", "buffer_delay": "buffer_s"}
_UNITS = {"PPM": units.PPM, "HZ": units.HZ, "S": units.SECONDS}
_ONLY_HERE = ("ppm", "seconds", "control_delay", "buffer_delay", "no_loop")
_NOT_HERE = ("files", "bytes", "out_dir", "offset", "offset_spread", "delay_spread")
_COLUMNS = ("user", "state", "true_ppm", "path_db", "join_s", "max_cfo", "max_delay", "snr_db")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "independent radios",
        f"With --free-running the defaults are --snr {Scenario.snr_db:g},"
        f" --power-spread {Scenario.power_spread_db:g} and --taps {Scenario.n_taps}.",
    )
    group.add_argument(
        "--free-running",
        action="store_true",
        help="give every radio its own oscillator and start, and let the base station align them",
    )

    def add(flag: str, low: float, high: float, metavar: str, meaning: str, usual: float) -> None:
        group.add_argument(
            flag,
            type=units.real(low, high, _UNITS[metavar]),
            metavar=metavar,
            help=f"{meaning} (default: {usual:g})",
        )

    add(
        "--ppm",
        0,
        99,
        "PPM",
        "each oscillator's error, within ± this; a --radio-model has its own",
        Scenario.ppm,
    )
    add("--freq", 5e7, 1e11, "HZ", "carrier frequency", _FREQ)
    add("--seconds", 0.001, 1e6, "S", "signal time to simulate", _SECONDS)
    add("--control-delay", 0, 10, "S", "of control messages, each way", Scenario.control_delay_s)
    add("--buffer-delay", 0, 10, "S", "from a transmitter to its antenna", Scenario.buffer_s)
    group.add_argument(
        "--no-loop", action="store_const", const=True, help="send without ranging or corrections"
    )


def wanted(args: argparse.Namespace) -> bool:
    """Also refuses the flags of the other kind of loopback."""
    for name in _NOT_HERE if args.free_running else _ONLY_HERE:
        if getattr(args, name) not in (None, []):
            verb = "does not go with" if args.free_running else "needs"
            unused_flags.refuse(args, f"{link_settings.flag(name)} {verb} --free-running", name)
    return args.free_running


def _scenario(args: argparse.Namespace, cell: Any) -> Scenario:
    given = {field: getattr(args, name) for name, field in _FIELDS.items()}
    given |= emulation.settings(args)
    scenario = Scenario(
        modulation=options.modulation(args, cell.link),
        code_rate=args.code_rate,
        packet_bytes=options.packet_bytes(args, cell.link),
        separation=args.separation,
        loop=not args.no_loop,
        **{field: value for field, value in given.items() if value is not None},
    )
    if scenario.ppm > (most := cell.reach_ppm / 2 - WANDER_PPM):
        raise InputError(
            f"--ppm is {scenario.ppm:g}; at this --freq and --rate, ranging reaches"
            f" {max(most, 0):.1f} at each end. A higher rate reaches further"
        )
    return scenario


def _describe(cell: Any, scenario: Scenario, data: dict[str, Any]) -> str:
    users = data["users"]
    joined = [user["start_s"] + user["join_s"] for user in users if user["join_s"] is not None]
    aligned = f"{len(joined)} of {len(users)} users"
    if joined:
        aligned += f", the last at {max(joined):.2f} s"
    lost, sent = data["lost"], data["lost"] + data["packets"]
    return "\n".join(
        [
            f"link        {link_settings.describe(cell.link)}",
            f"packets     {scenario.packet_bytes} bytes, {scenario.modulation},"
            f" rate {scenario.code_rate}",
            f"radios      ±{scenario.ppm:g} ppm at {cell.frequency / 1e9:g} GHz and"
            f" {cell.sample_rate / 1e6:g} Msps",
            f"channel     {scenario.describe()}",
            f"control     {1e3 * scenario.control_delay_s:g} ms each way,"
            f" {1e3 * scenario.buffer_s:g} ms of buffers"
            if scenario.loop
            else "control     none",
            "",
            user_table(users, (*_COLUMNS, "packets", "lost")),
            "From true ppm to worst delay, the figures are the simulator's. No radio sees them.",
            "",
            f"joined      {aligned}",
            f"{'held' if data['held'] else 'NOT HELD':12}{lost:,} of {sent:,} packets were lost;"
            f" simulated {data['seconds']:.1f} s in {data['elapsed_s']:.1f} s",
        ]
    )


def _held(user: dict[str, Any]) -> bool:
    return user["state"] == "aligned" and 100 * user["lost"] < user["packets"] + user["lost"]


def run(args: argparse.Namespace) -> Outcome:
    cell = dsp.cell(options.make_link(args), options.rate(args), args.freq or _FREQ)
    scenario, seconds = _scenario(args, cell), args.seconds or _SECONDS
    unused_flags.warn(
        args,
        {
            "--force with --free-running, which writes no files": args.force,
            "--control-delay with --no-loop": args.no_loop and args.control_delay is not None,
        },
    )
    started = time.monotonic()
    simulation = Simulation(cell, scenario, args.seed)
    for user in range(cell.link.wf.n_users):
        simulation.switch_on(user)

    def live_table(width: int) -> str:
        return user_table(simulation.radios(), ("user", "state", "snr_db", "packets"), width)

    with Interrupts() as interrupts, Display(int(seconds * cell.sample_rate)) as display:
        while simulation.seconds < seconds and not interrupts.count:
            simulation.run_until(min(simulation.seconds + _STEP_S, seconds))
            display.update(int(simulation.seconds * cell.sample_rate), live_table)
        simulation.drain()

    users = simulation.radios()
    if not scenario.loop:
        users = [user | {"state": "uncorrected"} for user in users]
    held = all(map(_held, users)) and not simulation.wrong
    data = {
        "held": held,
        "intact": held and not any(user["lost"] for user in users),
        "link": link_settings.settings_of(cell.link),
        "scenario": asdict(scenario) | {"freq": cell.frequency, "rate": cell.sample_rate},
        "seconds": simulation.seconds,
        "elapsed_s": time.monotonic() - started,
        "packets": sum(user["packets"] for user in users),
        "lost": sum(user["lost"] for user in users),
        "wrong": simulation.wrong,
        "users": users,
    }
    status = INTERRUPTED if interrupts.count else int(not data["intact"])
    return Outcome(_describe(cell, scenario, data), data, status)
