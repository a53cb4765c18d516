# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmits files, datagrams or a test pattern, as one user or many."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import defaults, link_settings
from ..errors import InputError
from ..link_settings import counted, is_random, packets
from ..recording import FORMATS
from ..transfer.payloads import PIPE, Pattern, Source
from ..transfer.sending import send
from ..transfer.settings import IDLES, NO_CHANNEL, Sending
from .flags import cell, common, population, radios, simulator, unused
from .outcome import Outcome
from .parsing import units
from .terminal import Terminal, duration, user_table

_FIRST = "--freq --gain --user --in --pattern --packets --modulation --code-rate --scheme --users"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s (--out X.sigmf-data | --radio KIND --freq HZ) [--user U]\n"
        "                 (--in FILE | --pattern | --udp PORT | --access random) [FLAGS]"
    )
    sections = common.Sections(parser, _FIRST)
    target = sections.first.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--out",
        type=common.output_or_pipe,
        metavar="X.sigmf-data",
        help="write a SigMF recording; - sends raw samples to standard output",
    )
    radios.add_arguments(sections, target, transmit=True)
    group = sections.add("output")
    group.add_argument(
        "--format",
        type=common.sample_format,
        choices=FORMATS,
        help="the recording's samples (default: cf32)",
    )
    common.add_force(group)
    group.number(
        "--backoff",
        0,
        100,
        "DB",
        "send this far below the highest level that never clips (default: %(default)s)",
        default=0.0,
    )
    group.add_argument(
        "--idle",
        choices=IDLES,
        help="what to send while a pipe or UDP has no packet; a recording then runs in real time"
        " (default: beacon on a radio, and a recording waits)",
    )
    common.add_seed(group)
    group = sections.add(
        "users and payloads",
        "The first --user sends the first payload, and so on. Without --user, the payloads go to"
        " users 0, 1, ..., except those whose comb a wide user has.",
    )
    group.add_argument(
        "--user", action="append", default=[], metavar="U", help="a user, a set like 0-3,7, or all"
    )
    group.add_argument(
        "--in",
        dest="payloads",
        action="append",
        type=Path,
        metavar="FILE",
        help="send a file; - is standard input",
    )
    group.add_argument(
        "--udp",
        dest="payloads",
        action="append",
        type=common.udp_address,
        metavar="[HOST:]PORT",
        help="listen here (on 127.0.0.1 without HOST) and send each datagram as one packet",
    )
    group.add_argument(
        "--pattern",
        dest="payloads",
        action="append_const",
        const=Pattern(),
        help="send the test pattern of --seed, for rx --pattern to count errors in",
    )
    group.add_argument(
        "--packets",
        type=units.integer(1, 2**31 - 1, units.count("packet")),
        metavar="N",
        help="end the pattern or UDP after N packets per user (default: at Ctrl-C)",
    )
    common.add_sender(sections)
    common.add_link(sections)
    population.add_arguments(sections).number(
        "--seconds", 1e-3, 1e9, "S", "for which it sends (default: on a radio, until Ctrl-C)"
    )
    cell.add_user_arguments(sections)
    simulator.add_arguments(sections, optional=True)


def _payloads(args: argparse.Namespace, link: Any) -> dict[int, Source] | None:
    """What each sending user's flag names, or None for a population."""
    payloads = args.payloads or []
    if is_random(link) and not (payloads or args.user):
        if args.packets:
            unused.refuse(args, "--packets is for --user; a population takes --seconds", "packets")
        return None
    for name in (*population.FIELDS.values(), "seconds"):
        if getattr(args, name) is not None:
            message = f"--{name} is for a population, which takes no --user and no payload"
            unused.refuse(args, message, name)
    if not payloads:
        raise InputError("there is nothing to send; give --in FILE, --udp PORT or --pattern")
    if payloads == [Pattern()]:
        payloads = payloads * max(len(args.user), 1)
    unnamed = common.first_users(link, len(payloads), "payloads")
    sets = args.user or [str(user) for user in unnamed]
    if len(sets) != len(payloads):
        raise InputError(
            f"--user is given {len(sets)} times, and --in, --udp or --pattern {len(payloads)};"
            " each --user needs one payload"
        )
    assigned: dict[int, Source] = {}
    for text, payload in zip(sets, payloads, strict=True):
        for user in link_settings.sending_users("--user", text, link):
            if user in assigned:
                raise InputError(f"user {user} is given twice; a user sends one payload")
            is_file = isinstance(payload, Path)
            assigned[user] = payload if is_file else replace(payload, packets=args.packets)
    if args.packets and all(isinstance(payload, Path) for payload in payloads):
        message = "--packets limits --pattern and --udp; a file is always sent whole"
        unused.refuse(args, message, "packets")
    return assigned


def _settings(args: argparse.Namespace) -> Sending:
    if args.format and args.radio:
        unused.refuse(args, "--format needs --out", "format")
    if (args.rx_antennas or 1) > 1 and args.out in (None, PIPE):
        message = "--rx-antennas needs --out X.sigmf-data; a radio or a pipe takes one signal"
        unused.refuse(args, message, "rx_antennas")
    if args.radio and not args.emulate:
        for name in simulator.given(args):
            flag = link_settings.flag(name)
            message = f"{flag} simulates a fault, which goes on the air only with --emulate"
            unused.refuse(args, message, name)
    link = common.make_link(args)
    population.check(args, link, "seconds")
    payloads = _payloads(args, link)
    cell.check(args, "base")
    to = radios.settings(args) or args.out
    channel = simulator.scenario(args) if args.emulate or simulator.given(args) else None
    if devices := population.settings(args):
        channel = replace(channel or NO_CHANNEL, **devices)
    same = "seconds", "idle", "seed", "rate", "freq", "format", "force", "base", "join_timeout"
    named = common.given(args, *same, backoff_db="backoff", key_file="key")
    with common.errors_naming_flags(common.CODING_NAMES):
        settings = Sending(
            link, payloads, to, channel=channel, **common.coding(args, link), **named
        )
    draws = channel or not payloads or any(isinstance(each, Pattern) for each in payloads.values())
    unused.warn(
        args,
        {
            "--seed without --pattern or an emulated channel": args.seed != defaults.SEED
            and not draws,
            "--force without --out": args.force and not args.out,
        },
    )
    return settings


def run(args: argparse.Namespace) -> Outcome:
    settings = _settings(args)
    result = send(settings, Terminal(args, drains=True))
    report, sent = result.report, sum(user["packets"] for user in result.users)
    what, middle = packets(sent), user_table(result.users)
    if "population" in report:
        sent, middle = report["messages"]["sent"], population.describe(report["population"])
    if is_random(settings.link):
        what = counted(sent, "message")
    summary = f"sent {what} in {duration(report, settings.sample_rate)}"
    if "recording" in report:
        summary += f" to {report['recording']}"
    coding = link_settings.describe_coding(**report)
    lines = f"{link_settings.describe(settings.link)}; {coding}", middle, summary
    return Outcome("\n".join(lines), report, result.status, result.warnings)
