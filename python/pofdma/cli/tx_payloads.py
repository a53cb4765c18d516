# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that say which user sends what."""

import argparse
import contextlib
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..link_settings import sending_users
from ..transfer.payloads import FilePayload, PatternPayload, Payload, UdpPayload
from ..transfer.plan import PacketPlan
from . import unused_flags
from .options import udp_address
from .parsing import units

_PATTERN = "pattern"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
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
        type=udp_address,
        metavar="[HOST:]PORT",
        help="listen here (on 127.0.0.1 without HOST) and send each datagram as one packet",
    )
    group.add_argument(
        "--pattern",
        dest="payloads",
        action="append_const",
        const=_PATTERN,
        help="send the test pattern of --seed, for rx --pattern to count errors in",
    )
    group.add_argument(
        "--packets",
        type=units.integer(1, 2**31 - 1, units.count("packet")),
        metavar="N",
        help="end the pattern or UDP after N packets per user (default: at Ctrl-C)",
    )


def first_users(link: Any, count: int, what: str) -> list[int]:
    """Who sends `count` payloads, when no user is named."""
    if count > len(link.users):
        flags = "--users and --widths" if link.widths else "--users"
        have = f"{len(link.users)} user{'s' * (len(link.users) > 1)}"
        raise InputError(f"there are {count} {what} for {have}; see {flags}")
    return link.users[:count]


def assign(args: argparse.Namespace, link: Any) -> dict[int, object]:
    """What each sending user's flag names, in the order of the users."""
    payloads = args.payloads or []
    if not payloads:
        raise InputError("there is nothing to send; give --in FILE, --udp PORT or --pattern")
    if payloads == [_PATTERN]:
        payloads = payloads * max(len(args.user), 1)
    unnamed = first_users(link, len(payloads), "payloads")
    sets = args.user or [str(user) for user in unnamed]
    if len(sets) != len(payloads):
        raise InputError(
            f"--user is given {len(sets)} times, and --in, --udp or --pattern {len(payloads)};"
            " each --user needs one payload"
        )
    assigned: dict[int, object] = {}
    for text, payload in zip(sets, payloads, strict=True):
        for user in sending_users("--user", text, link):
            if user in assigned:
                raise InputError(f"user {user} is given twice; a user sends one payload")
            assigned[user] = payload
    return dict(sorted(assigned.items()))


def input_files(args: argparse.Namespace) -> list[Path]:
    return [payload for payload in args.payloads or [] if isinstance(payload, Path)]


def open_files(
    paths: dict[int, Path], plan: PacketPlan, cleanup: contextlib.ExitStack
) -> dict[int, Payload]:
    """The payloads of users that send files."""
    listed = list(paths.values())
    for path in listed:
        is_stream = str(path) == "-" or path.is_fifo()
        if is_stream and listed.count(path) > 1:
            raise InputError(f"--in {path} can be read only once, so only one user can send it")
    return {
        user: cleanup.enter_context(FilePayload(path, plan.packet_bytes(user)))
        for user, path in paths.items()
    }


def open_payloads(
    args: argparse.Namespace, plan: PacketPlan, cleanup: contextlib.ExitStack
) -> dict[int, Payload]:
    """Each sending user's payload, in the order of the users."""
    assigned = assign(args, plan.link)
    files = {user: source for user, source in assigned.items() if isinstance(source, Path)}
    if args.packets and len(files) == len(assigned):
        message = "--packets limits --pattern and --udp; a file is always sent whole"
        unused_flags.refuse(args, message, "packets")
    payloads = open_files(files, plan, cleanup)
    for user, source in assigned.items():
        if isinstance(source, tuple):
            largest = args.packet_bytes or plan.link.max_packet_bytes
            listener = UdpPayload(source[0], source[1], largest, args.packets)
            payloads[user] = cleanup.enter_context(listener)
        elif source == _PATTERN:
            size = args.packets and args.packets * plan.packet_bytes(user)
            payloads[user] = PatternPayload(args.seed, user, plan.packet_bytes(user), size)
    return dict(sorted(payloads.items()))
