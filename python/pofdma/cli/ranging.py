# SPDX-License-Identifier: GPL-3.0-or-later
"""What `tx --base` and `rx --control` add: independent radios that a base station aligns."""

import argparse
import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..control.address import DEFAULT_ADDRESS, JOIN_TIMEOUT_S
from ..errors import InputError
from ..pofdma_python import ranging_transmitter
from ..transfer.payloads import Payload
from ..transfer.plan import QUEUED_DATAGRAMS, PacketPlan
from . import options, unused_flags
from .parsing import units
from .running import say

if TYPE_CHECKING:
    from .. import cell

_QUEUED_S = 0.06
# By their names in the namespace.
TRAFFIC_FLAGS = ("reliable", "adapt", "headroom", "scheduler")


def _add_group(parser: argparse.ArgumentParser, flag: str, meaning: str, owner: str) -> Any:
    group = parser.add_argument_group("independent radios")
    group.add_argument(
        flag,
        nargs="?",
        const=DEFAULT_ADDRESS,
        metavar="HOST:PORT",
        help=f"{meaning} (without a value: %(const)s)",
    )
    group.add_argument(
        "--key",
        type=Path,
        metavar="FILE",
        help=f"the {owner} file from `pofdma keygen`; needed beyond loopback"
        " (default: a private key of this account's)",
    )
    return group


def add_traffic_arguments(group: Any, user: bool, base: bool) -> None:
    """The flags of docs/cell.md, for a command that is a user, a base station or both."""
    whom = "" if user else ", for every user with LDPC"
    group.add_argument(
        "--reliable",
        action="store_const",
        const=True,
        help=f"send failed packets again until all arrive, once and in order{whom}",
    )
    group.add_argument(
        "--adapt",
        action="store_const",
        const=True,
        help=f"let the base station pick modulation and code rate{whom}",
    )
    if user:
        group.add_argument(
            "--headroom",
            type=units.real(0, 100, units.DB),
            metavar="DB",
            help="keep peaks within this much of the mean power at full gain (default: no limit)",
        )
    if base:
        group.add_argument(
            "--scheduler",
            metavar="NAME",
            help="shares the combs among users with LDPC: proportional-fair (default), max-rate,"
            " fixed, or FILE.py:FUNCTION",
        )


def add_base_arguments(parser: argparse.ArgumentParser) -> None:
    group = _add_group(
        parser, "--control", "be a base station: align the users that join here", "base station's"
    )
    add_traffic_arguments(group, user=False, base=True)


def add_user_arguments(parser: argparse.ArgumentParser) -> None:
    group = _add_group(parser, "--base", "join the base station that listens there", "users'")
    group.add_argument(
        "--join-timeout",
        type=units.real(0.1, 1e9, units.SECONDS),
        metavar="S",
        help=f"give up after this long without being aligned, or acknowledged"
        f" (default: {JOIN_TIMEOUT_S:g})",
    )
    add_traffic_arguments(group, user=True, base=False)


def queue_limit(args: argparse.Namespace, plan: PacketPlan, payload: Payload, user: int) -> int:
    """A user is given combs by its backlog, so its queue must be worth the whole band."""
    link, limit = plan.link, plan.queue_limit(payload, user)
    if plan.fec != "ldpc":
        return limit
    coding = (
        ("64qam", "5/6")
        if args.adapt and link.pulse != "gmsk"
        else (plan.modulation, plan.code_rate)
    )
    band_bytes = link.wf.n_users * link.packet_bytes(1, *coding, "ldpc")
    slots = max(_QUEUED_S * options.rate(args) / link.slot_len, 2)
    return max(limit, min(int(slots * band_bytes / plan.packet_bytes(user)), QUEUED_DATAGRAMS))


def wanted(args: argparse.Namespace, flag: str) -> bool:
    """Whether --base or --control was given. Also checks the flags that go with it."""
    if getattr(args, flag) is not None:
        if args.radio and args.freq:
            return True
        message = f"--{flag} needs --radio and --freq; `loopback --free-running` simulates"
        unused_flags.refuse(args, message, flag)
    for name in ("key", "join_timeout", *TRAFFIC_FLAGS):
        if getattr(args, name, None) is not None:
            unused_flags.refuse(args, f"--{name.replace('_', '-')} needs --{flag}", name)
    return False


def figures(transmitter: Any) -> dict[str, Any]:
    """What the table of `tx` adds for a transmitter that ranges."""
    if not isinstance(transmitter, ranging_transmitter):
        return {}
    status = transmitter.status()
    keys = ("state", "joins", "ppm", "gain_db", "width", "modulation", "code_rate", "reliable")
    return {key: status[key] for key in (*keys, "resent", "unacknowledged")}


def _cell() -> Any:
    # Only these flags need ZeroMQ.
    from .. import cell

    logging.basicConfig(format="pofdma: %(message)s")
    return cell


def open_base_station(
    args: argparse.Namespace, link: Any, cleanup: contextlib.ExitStack
) -> "cell.BaseStation":
    base = _cell().BaseStation(
        link,
        options.rate(args),
        args.freq,
        args.control,
        args.key,
        args.rx_antennas or 1,
        reliable=bool(args.reliable),
        adapt=bool(args.adapt),
        scheduler=args.scheduler or "proportional-fair",
    )
    cleanup.enter_context(base)
    say(f"base station: listening on {base.address}")
    return base


def open_uplink(
    args: argparse.Namespace, link: Any, cleanup: contextlib.ExitStack
) -> "cell.Uplink":
    if args.idle == "silence":
        raise InputError("--idle silence does not go with --base, which tracks the idle slots")
    timeout = args.join_timeout or JOIN_TIMEOUT_S
    return cleanup.enter_context(
        _cell().Uplink(link, options.rate(args), args.freq, args.base, args.key, timeout)
    )


def show_changes(states: dict[int, str], shown: dict[int, str]) -> None:
    """Prints the users' states that are not yet in `shown`. On a terminal the table has them."""
    for user, state in states.items():
        if state != shown.get(user) and not sys.stderr.isatty():
            say(f"user {user}: {state}")
    shown.update(states)
