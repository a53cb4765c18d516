# SPDX-License-Identifier: GPL-3.0-or-later
"""`pofdma loopback --free-running`: simulated radios that share no clock join a base station."""

import argparse
import contextlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from .. import link_settings
from ..control.address import JOIN_TIMEOUT_S
from ..errors import InputError, RunError
from ..free_running import WANDER_PPM, Simulation
from ..pofdma_python import dsp
from ..sim.scenario import USUAL_BUFFER_S, USUAL_PPM, Scenario
from ..transfer.destinations import UserFiles
from ..transfer.payloads import Payload
from ..transfer.simulated import SimulatedTransfer
from . import emulation, options, ranging, unused_flags
from .display import Display, user_table, with_traffic
from .outcome import INTERRUPTED, Outcome
from .parsing import units
from .running import Interrupts

_FREQ, _SECONDS = Scenario.frequency, 10.0
_STEP_S = 0.05
# Flags, by their names in the namespace, and the fields of Scenario that they set.
_FIELDS = {"ppm": "ppm", "control_delay": "control_delay_s", "buffer_delay": "buffer_s"}
_FIELDS |= {"control_loss": "control_loss"}
_UNITS = {"PPM": units.PPM, "HZ": units.HZ, "S": units.SECONDS, "SHARE": units.SHARE}
_NEED_LOOP = (*ranging.TRAFFIC_FLAGS, "control_loss", "files", "bytes")
_ONLY_HERE = (*_FIELDS, "seconds", "no_loop", "traffic", *ranging.TRAFFIC_FLAGS)
_NOT_HERE = ("offset", "offset_spread", "timing_spread")
_COLUMNS = ("user", "state", "true_ppm", "path_db", "join_s", "max_cfo", "max_delay", "snr_db")
_TRAFFIC_COLUMNS = ("user", "state", "join_s", "snr_db")
_TRAFFIC_RESULTS = ("coding", "resent", "kbps", "packets", "lost")
_LIVE_COLUMNS = ("user", "state", "snr_db", "width", "coding", "resent", "kbps", "packets")
_BIT_RATE = units.Unit("bit/s", {"bps": 1}, slip="m")

# Gives each sender's payload, for a link.
OpenPayloads = Callable[[Any, contextlib.ExitStack], dict[int, Payload]]


def _loads(text: str) -> list[float]:
    rate = units.real(0, math.inf, _BIT_RATE)
    return [math.inf if each.strip().lower() == "full" else rate(each) for each in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "independent radios",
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
        USUAL_PPM,
    )
    add("--freq", 5e7, 1e11, "HZ", "carrier frequency", _FREQ)
    add(
        "--seconds",
        0.001,
        1e6,
        "S",
        "signal time to simulate; files take as long as they need",
        _SECONDS,
    )
    add("--control-delay", 0, 10, "S", "of control messages, each way", Scenario.control_delay_s)
    add("--control-loss", 0, 1, "SHARE", "of control messages", Scenario.control_loss)
    add(
        "--buffer-delay",
        0,
        10,
        "S",
        "from a transmitter to its antenna; a --radio-model has its own",
        USUAL_BUFFER_S,
    )
    group.add_argument(
        "--no-loop", action="store_const", const=True, help="send without ranging or corrections"
    )
    group.add_argument(
        "--traffic",
        type=_loads,
        metavar="BPS,...",
        help="what users 0, 1, ... offer, as in full,2k,2k; the rest stay off (default: all full)",
    )
    ranging.add_traffic_arguments(group, user=True, base=True)


def wanted(args: argparse.Namespace) -> bool:
    """Also refuses the flags of the other kind of loopback."""
    for name in _NOT_HERE if args.free_running else _ONLY_HERE:
        if getattr(args, name) not in (None, []):
            verb = "does not go with" if args.free_running else "needs"
            unused_flags.refuse(args, f"{link_settings.flag(name)} {verb} --free-running", name)
    if not args.free_running:
        return False
    for name in _NEED_LOOP if args.no_loop else ():
        if getattr(args, name) not in (None, []):
            flag = "--in" if name == "files" else link_settings.flag(name)
            unused_flags.refuse(args, f"{flag} does not go with --no-loop", name, "no_loop")
    if args.traffic and (args.files or args.bytes):
        unused_flags.refuse(args, "--traffic does not go with --in or --bytes", "traffic")
    if args.out_dir and not (args.files or args.bytes):
        unused_flags.refuse(args, "--out-dir needs --in or --bytes with --free-running", "out_dir")
    return True


def _scenario(args: argparse.Namespace, cell: Any) -> Scenario:
    given = {field: getattr(args, name) for name, field in _FIELDS.items()}
    given |= emulation.settings(args) | options.traffic(args)
    plan = options.plan(args, cell.link)
    scenario = Scenario(
        **plan.sending,
        packet_bytes=plan.packet_bytes(),
        separation=args.separation,
        loop=not args.no_loop,
        **{field: value for field, value in given.items() if value is not None},
    )
    if scenario.oscillator_ppm > (most := cell.reach_ppm / 2 - WANDER_PPM):
        raise InputError(
            f"--ppm is {scenario.oscillator_ppm:g}; at this --freq and --rate, ranging reaches"
            f" {max(most, 0):.1f} at each end. A higher rate reaches further"
        )
    return scenario


def _verdict(data: dict[str, Any], finite: bool) -> str:
    users, lost = data["users"], data["lost"]
    text = f"{lost:,} of {lost + data['packets']:,} packets were lost"
    word = "held" if data["held"] else "NOT HELD"
    if finite and data["intact"]:
        word, text = "intact", f"all {sum(user['bytes'] for user in users):,} bytes arrived"
    elif finite:
        word = "NOT INTACT"
        text += f", and {sum(not user['intact'] for user in users)} of {len(users)} are not whole"
    return f"{word:12}{text}; simulated {data['seconds']:.1f} s in {data['elapsed_s']:.1f} s"


def _describe(cell: Any, scenario: Scenario, data: dict[str, Any], finite: bool) -> str:
    users = data["users"]
    joined = [user["start_s"] + user["join_s"] for user in users if user["join_s"] is not None]
    aligned = f"{len(joined)} of {len(users)} user{'s' * (len(users) > 1)}"
    if joined:
        aligned += f", the last at {max(joined):.2f} s"
    coding = "adapted" if scenario.adapt else f"{scenario.modulation}, rate {scenario.code_rate}"
    control = f"{1e3 * scenario.control_delay_s:g} ms each way"
    if scenario.control_loss:
        control += f", {100 * scenario.control_loss:g}% lost"
    if scenario.fec == "ldpc" and scenario.loop:
        columns = (*_TRAFFIC_COLUMNS, "max_width" if finite else "width", *_TRAFFIC_RESULTS)
        table = [user_table([*map(with_traffic, users)], columns)]
    else:
        table = [
            user_table(users, (*_COLUMNS, "packets", "lost")),
            "From true ppm to worst delay, the figures are the simulator's. No radio sees them.",
        ]
    return "\n".join(
        [
            f"link        {link_settings.describe(cell.link)}",
            f"packets     {scenario.packet_bytes} bytes, {coding}"
            + ", LDPC" * (scenario.fec == "ldpc")
            + ", reliable" * scenario.reliable,
            f"radios      ±{scenario.oscillator_ppm:g} ppm at {cell.frequency / 1e9:g} GHz and"
            f" {cell.sample_rate / 1e6:g} Msps",
            f"channel     {scenario.describe()}",
            f"control     {control}, {1e3 * scenario.transmit_delay_s:.4g} ms of buffers"
            if scenario.loop
            else "control     none",
            "",
            *table,
            "",
            f"joined      {aligned}",
            _verdict(data, finite),
        ]
    )


def _held(user: dict[str, Any]) -> bool:
    few_lost = 100 * user["lost"] < max(user["packets"] + user["lost"], 1)
    return user["state"] in ("aligned", "left") and few_lost


class _Interrupted(threading.Event):
    """Tells a payload that waits for its pipe of Ctrl-C."""

    def __init__(self, interrupts: Interrupts) -> None:
        super().__init__()
        self._interrupts = interrupts

    def is_set(self) -> bool:
        return self._interrupts.count > 0


def _switch_on(simulation: Simulation, link: Any, loads: list[float] | None) -> None:
    users = link.users
    if loads and len(loads) > len(users):
        raise InputError(f"--traffic lists {len(loads)} users, of {len(users)}; see --users")
    for user, load in zip(users, loads or [math.inf] * len(users), strict=False):
        simulation.switch_on(user, load_bps=load)


def _simulate(
    simulation: Simulation,
    rate: float,
    seconds: float,
    transfer: SimulatedTransfer | None,
    interrupts: Interrupts,
) -> list[str]:
    """Returns what went wrong."""

    def live_table(width: int) -> str:
        members = {member["user"]: member["recent_bps"] for member in simulation.members()}
        users = [u | {"recent_bps": members.get(u["user"])} for u in simulation.radios()]
        return user_table([with_traffic(user, live=True) for user in users], _LIVE_COLUMNS, width)

    stalled, failures = False, []
    with Display(int(seconds * rate) if seconds < math.inf else None) as display:
        while simulation.seconds < seconds and not interrupts.count:
            if transfer:
                transfer.collect()
                transfer.feed()
                if transfer.done or (stalled := transfer.stalled_s > JOIN_TIMEOUT_S):
                    break
            try:
                simulation.run_until(min(simulation.seconds + _STEP_S, seconds))
            except RunError as error:
                # What has arrived is still written.
                failures.append(str(error))
                simulation.set_scheduler("fixed")
                break
            display.update(int(simulation.seconds * rate), live_table)
        simulation.drain()
    if transfer:
        transfer.collect()
    errors = failures + [radio["error"] for radio in simulation.radios() if radio["error"]]
    return errors + [f"gave up after {JOIN_TIMEOUT_S:g} s in which no packet arrived"] * stalled


def run(args: argparse.Namespace, open_payloads: OpenPayloads) -> Outcome:
    cell = dsp.cell(options.make_link(args), options.rate(args), args.freq or _FREQ)
    scenario, finite = _scenario(args, cell), bool(args.files or args.bytes)
    unused_flags.warn(
        args,
        {
            "--force without --out-dir": args.force and not args.out_dir,
            "--control-delay with --no-loop": args.no_loop and args.control_delay is not None,
            "--scheduler without LDPC": args.scheduler and scenario.fec != "ldpc",
        },
    )
    started = time.monotonic()
    simulation = Simulation(cell, scenario, args.seed)
    if args.scheduler:
        simulation.set_scheduler(args.scheduler)
    with contextlib.ExitStack() as cleanup:
        interrupts = cleanup.enter_context(Interrupts())
        transfer = files = None
        if finite:
            payloads = open_payloads(cell.link, cleanup)
            if args.out_dir:
                files = cleanup.enter_context(UserFiles(args.out_dir, args.force, args.files))
            destinations, stop = [files] if files else [], _Interrupted(interrupts)
            transfer = SimulatedTransfer(simulation, payloads, destinations, stop)
        else:
            _switch_on(simulation, cell.link, args.traffic)
        seconds = args.seconds or (math.inf if finite else _SECONDS)
        warnings = _simulate(simulation, cell.sample_rate, seconds, transfer, interrupts)
        failed = bool(warnings)
        users = simulation.radios()
        if transfer:
            users = [user | {"intact": transfer.intact(user["user"])} for user in users]
        if files:
            warnings += files.finish(u["user"] for u in users if u["packets"] or u["intact"])
            files.check()

    if not scenario.loop:
        users = [user | {"state": "uncorrected"} for user in users]
    held = all(map(_held, users)) and not simulation.wrong
    whole = all(user.get("intact", held and not user["lost"]) for user in users)
    data = {
        "held": held,
        "intact": whole and not simulation.wrong,
        "link": link_settings.settings_of(cell.link),
        "scenario": asdict(scenario)
        | {
            "freq": cell.frequency,
            "rate": cell.sample_rate,
            "ppm": scenario.oscillator_ppm,
            "buffer_s": scenario.transmit_delay_s,
        },
        "seconds": simulation.seconds,
        "elapsed_s": time.monotonic() - started,
        "packets": sum(user["packets"] for user in users),
        "lost": sum(user["lost"] for user in users),
        "wrong": simulation.wrong,
        "collisions": simulation.collisions,
        "users": users,
    }
    status = INTERRUPTED if interrupts.count else int(failed or not data["intact"])
    return Outcome(_describe(cell, scenario, data, finite), data, status, warnings)
