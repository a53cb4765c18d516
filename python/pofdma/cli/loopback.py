# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends from all users, each through its own channel model, to one receiver that knows only the
link settings, and checks what arrived."""

import argparse
import math
from pathlib import Path
from typing import Any

from .. import defaults, link_settings
from ..sim.crowd import SATURATED_WATTS
from ..sim.scenario import USUAL_BUFFER_S, USUAL_PPM, Scenario
from ..transfer.looping import loopback
from ..transfer.payloads import Pattern, Source
from ..transfer.populated import SERVED_LOSS
from ..transfer.settings import Loopback
from .flags import cell, common, population, simulator, stage, unused
from .outcome import Outcome
from .parsing import units
from .terminal import Terminal, user_table

_FIRST = (
    "--out-dir --modulation --code-rate --scheme --users --snr --channel --doppler --offset-spread"
    " --free-running"
)
_DEFAULT_SLOTS = 2
# Fields of a scenario that count only in a cell, and their flags by their names in the namespace.
_CELL_FIELDS = {"ppm": "ppm", "control_delay_s": "control_delay", "buffer_s": "buffer_delay"}
_CELL_FIELDS |= {"control_loss": "control_loss"}
_OWN = "; a --radio-model has its own"
# Each flag's range, unit, default and meaning.
_CELL_NUMBERS = {
    "--ppm": (0, 99, "PPM", USUAL_PPM, f"each oscillator's error, within ± this{_OWN}"),
    "--freq": (5e7, 1e11, "HZ", defaults.FREQUENCY, "carrier frequency"),
    "--seconds": (
        0.001,
        1e6,
        "S",
        defaults.CELL_SECONDS,
        "of signal; files take what they need, and a population 100 messages",
    ),
    "--control-delay": (0, 10, "S", Scenario.control_delay_s, "of control messages, each way"),
    "--control-loss": (0, 1, "SHARE", Scenario.control_loss, "of control messages"),
    "--buffer-delay": (0, 10, "S", USUAL_BUFFER_S, f"from a transmitter to its antenna{_OWN}"),
}
_NEED_LOOP = (*cell.TRAFFIC_FLAGS, "control_loss", "files", "bytes")
_ONLY_HERE = (*_CELL_FIELDS.values(), "seconds", "no_loop", "traffic", *cell.TRAFFIC_FLAGS)
_NOT_HERE = ("offset", "offset_spread", "timing_spread", "other_cell")
_COLUMNS = ("user", "width", "snr_db", "lost", "bit_errors")
_CELL_COLUMNS = ("user", "state", "true_ppm", "path_db", "join_s", "max_cfo", "max_delay", "snr_db")
_TRAFFIC_COLUMNS = ("user", "state", "join_s", "snr_db")
_TRAFFIC_RESULTS = ("coding", "resent", "kbps", "packets", "lost")
_LIVE_COLUMNS = ("user", "state", "snr_db", "width", "coding", "resent", "kbps", "packets")
_BIT_RATE = units.Unit("bit/s", {"bps": 1}, slip="m")


def _loads(text: str) -> list[float]:
    rate = units.real(0, math.inf, _BIT_RATE)
    return [math.inf if each.strip().lower() == "full" else rate(each) for each in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--in FILE ... | --bytes N] [FLAGS]"
    sections = common.Sections(parser, _FIRST)
    payload = sections.first.add_mutually_exclusive_group()
    payload.add_argument(
        "--in",
        dest="files",
        action="extend",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="files for users 0, 1, ... to send, while the others stay silent",
    )
    payload.add_argument(
        "--bytes",
        type=units.integer(1, 2**31 - 1, units.BYTES),
        metavar="N",
        help=f"seeded data that every user sends instead (default: {_DEFAULT_SLOTS} slots full)",
    )
    group = sections.add("the run")
    group.add_argument(
        "--out-dir", type=common.output_path, metavar="DIR", help="write DIR/user-U.bin"
    )
    common.add_force(group)
    common.add_seed(group)
    common.add_separation(group)
    stage.add_argument(group)
    common.add_sender(sections)
    common.add_link(sections)
    population.add_arguments(sections)
    simulator.add_arguments(sections)
    _add_cell_arguments(sections)


def _add_cell_arguments(sections: common.Sections) -> None:
    group = sections.add("independent radios")
    group.add_argument(
        "--free-running",
        action="store_true",
        help="give every radio its own oscillator and start, and let the base station align them",
    )

    for flag, (low, high, unit, usual, meaning) in _CELL_NUMBERS.items():
        group.number(flag, low, high, unit, f"{meaning} (default: {usual:g})")
    group.add_argument(
        "--no-loop", action="store_const", const=True, help="send without ranging or corrections"
    )
    group.add_argument(
        "--traffic",
        type=_loads,
        metavar="BPS,...",
        help="what users 0, 1, ... offer, as in full,2k,2k; the rest stay off (default: all full)",
    )
    cell.add_traffic_arguments(group, user=True, base=True)


def _check_kind(args: argparse.Namespace, link: Any) -> None:
    """Refuses the flags of the other kinds of loopback."""
    population.check(args, link)
    random = link_settings.is_random(link)
    for name in ("files", "bytes") if random else ():
        if getattr(args, name):
            message = "does not go with --access random, whose devices send messages; see --load"
            unused.refuse(args, f"{link_settings.flag(name)} {message}", name)
    for name in _NOT_HERE if args.free_running else _ONLY_HERE:
        if getattr(args, name) not in (None, []) and not (random and name == "seconds"):
            verb = "does not go with" if args.free_running else "needs"
            unused.refuse(args, f"{link_settings.flag(name)} {verb} --free-running", name)
    if not args.free_running:
        return
    for name in _NEED_LOOP if args.no_loop else ():
        if getattr(args, name) not in (None, []):
            flag = "--in" if name == "files" else link_settings.flag(name)
            unused.refuse(args, f"{flag} does not go with --no-loop", name, "no_loop")
    if args.traffic and (args.files or args.bytes):
        unused.refuse(args, "--traffic does not go with --in or --bytes", "traffic")
    if args.out_dir and not (args.files or args.bytes):
        unused.refuse(args, "--out-dir needs --in or --bytes with --free-running", "out_dir")


def _payloads(args: argparse.Namespace, link: Any) -> dict[int, Source] | None:
    if args.files:
        users = common.first_users(link, len(args.files), "files")
        return dict(zip(users, args.files, strict=True))
    if args.bytes:
        return dict.fromkeys(link.users, Pattern(n_bytes=args.bytes))
    if args.free_running or link_settings.is_random(link):
        return None
    return dict.fromkeys(link.users, Pattern(slots=_DEFAULT_SLOTS))


def read_flags(args: argparse.Namespace) -> Loopback:
    link = common.make_link(args)
    _check_kind(args, link)
    more = common.coding(args, link) | common.given(args, "separation", **_CELL_FIELDS)
    scenario = simulator.scenario(args, loop=not args.no_loop, **more | population.settings(args))
    same = "seed", "out_dir", "force", "seconds", "traffic", "scheduler", "free_running"
    named = common.given(args, *same) | {"stages": stage.one_each(args)}
    with common.errors_naming_flags(common.CODING_NAMES):
        settings = Loopback(link, scenario, _payloads(args, link), **named)
    unused.warn(
        args,
        {
            "--force without --out-dir": args.force and not args.out_dir,
            "--freq without --free-running, --radio-model or --drift": args.freq
            and not (args.free_running or args.radio_model or args.drift),
            "--control-delay with --no-loop": args.no_loop and args.control_delay is not None,
            "--scheduler without LDPC": args.scheduler and scenario.fec != "ldpc",
            "--scheduler with --layers": args.scheduler and link.layers > 1,
        },
    )
    return settings


def _summary(data: dict[str, Any], rate: float, n_users: int) -> list[str]:
    users, papr = data["users"], data["papr"]
    lines = []
    if papr["blocks"]:
        lines.append(
            f"PAPR        {papr['mean_db']:.1f} dB mean, {papr['level_db']:.1f} dB in 1% of blocks"
            f" (user {papr['user']}'s samples)"
        )
    lines.append(
        f"throughput  {data['throughput_bps'] / 1e3:,.1f} kbit/s at {rate / 1e6:g} Msps;"
        f" simulated {data['seconds']:.2f} s in {data['elapsed_s']:.1f} s"
    )
    total = {key: sum(user[key] for user in users) for key in ("sent", "lost", "bytes")}
    if data["intact"]:
        verdict = f"all {total['bytes']:,} bytes arrived, from {len(users)} of"
        verdict += f" {n_users} user{'s' * (n_users > 1)}"
    elif total["lost"] == 0:
        verdict = f"stopped after {total['bytes']:,} bytes, with none lost"
    else:
        verdict = f"{total['lost']:,} of {total['sent']:,} packets were lost, by"
        hurt = sum(not user["intact"] for user in users)
        verdict += f" {hurt} of {len(users)} user{'s' * (len(users) > 1)}"
    return [*lines, f"{'intact' if data['intact'] else 'NOT INTACT':12}{verdict}"]


def _text(settings: Loopback, data: dict[str, Any]) -> str:
    lines = [
        f"link        {link_settings.describe(settings.link)}",
        f"packets     up to {data['packet_bytes']} bytes, {link_settings.describe_coding(**data)}",
        f"channel     {settings.scenario.describe()}",
        "",
        user_table(data["users"], _COLUMNS),
        "",
        *_summary(data, settings.scenario.rate, len(settings.link.users)),
    ]
    return "\n".join(lines)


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


def _cell_text(settings: Loopback, data: dict[str, Any]) -> str:
    users, scenario, finite = data["users"], settings.scenario, bool(settings.payloads)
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
        table = [user_table(users, columns)]
    else:
        table = [
            user_table(users, (*_CELL_COLUMNS, "packets", "lost")),
            "From true ppm to worst delay, the figures are the simulator's. No radio sees them.",
        ]
    return "\n".join(
        [
            f"link        {link_settings.describe(settings.link)}",
            f"packets     {scenario.packet_size(settings.link)} bytes, {coding}"
            + ", LDPC" * (scenario.fec == "ldpc")
            + ", reliable" * scenario.reliable,
            f"radios      ±{scenario.oscillator_ppm:g} ppm at {scenario.frequency / 1e9:g} GHz and"
            f" {scenario.rate / 1e6:g} Msps",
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


def _population_text(settings: Loopback, data: dict[str, Any]) -> str:
    messages = data["messages"]
    lines = [
        f"link        {link_settings.describe(settings.link)}",
        f"messages    {data['packet_bytes']} bytes, {link_settings.describe_coding(**data)}",
        f"population  {population.describe(data['population'])}",
        f"channel     {settings.scenario.describe()}",
        "",
    ]
    if messages["received"]:
        lines += [
            f"delay       {1e3 * messages['delay_s']:.1f} ms mean,"
            f" {1e3 * messages['max_delay_s']:.1f} ms at most",
            f"energy      {1e3 * messages['energy_j']:.3g} mJ for each message that arrived, from a"
            f" class B amplifier of {SATURATED_WATTS:g} W",
        ]
    verdict = f"{messages['lost']:,} of {link_settings.counted(messages['sent'], 'message')} lost"
    if messages["lost"]:
        verdict += f" ({messages['loss']:.2%}, where {SERVED_LOSS:.0%} may be)"
    if messages["wrong"]:
        verdict += f", and {messages['wrong']:,} came that were not sent"
    return "\n".join(
        [
            *lines,
            f"{'served' if data['served'] else 'NOT SERVED':12}{verdict}; simulated"
            f" {data['seconds']:.2f} s in {data['elapsed_s']:.1f} s",
            "These figures use the simulator's truth. A receiver cannot know what it has missed.",
        ]
    )


def run(args: argparse.Namespace) -> Outcome:
    settings, free = read_flags(args), args.free_running
    result = loopback(settings, Terminal(args, _LIVE_COLUMNS if free else None, drains=not free))
    layout = _population_text if "population" in result.report else _cell_text if free else _text
    text = layout(settings, result.report)
    if settings.stages:
        text = f"{'stages':12}your own {' and '.join(settings.stages)}\n{text}"
    return Outcome(text, result.report, result.status, result.warnings)
