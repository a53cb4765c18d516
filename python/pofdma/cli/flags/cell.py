# SPDX-License-Identifier: GPL-3.0-or-later
"""What `tx --base` and `rx --control` add: independent radios that a base station aligns."""

import argparse
from pathlib import Path
from typing import Any

from ... import defaults
from ...control.address import DEFAULT_ADDRESS, JOIN_TIMEOUT_S
from . import common, unused

# By their names in the namespace.
TRAFFIC_FLAGS = ("reliable", "adapt", "headroom", "scheduler")


def _add_group(sections: common.Sections, flag: str, meaning: str, owner: str) -> Any:
    group = sections.add("independent radios")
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
        group.number(
            "--headroom",
            0,
            100,
            "DB",
            "keep peaks within this much of the mean power at full gain (default: no limit)",
        )
    if base:
        group.add_argument(
            "--scheduler",
            metavar="NAME",
            help="shares the combs among users with LDPC: proportional-fair, max-rate, fixed, or"
            f" FILE.py:FUNCTION (default: {defaults.SCHEDULER})",
        )


def add_base_arguments(sections: common.Sections) -> None:
    group = _add_group(
        sections, "--control", "be a base station: align the users that join here", "base station's"
    )
    add_traffic_arguments(group, user=False, base=True)


def add_user_arguments(sections: common.Sections) -> None:
    group = _add_group(sections, "--base", "join the base station that listens there", "users'")
    group.number(
        "--join-timeout",
        0.1,
        1e9,
        "S",
        f"give up after this long without being aligned, or acknowledged"
        f" (default: {JOIN_TIMEOUT_S:g})",
    )
    add_traffic_arguments(group, user=True, base=False)


def check(args: argparse.Namespace, flag: str) -> None:
    """Refuses --base or --control without a radio, and the flags that need them without them."""
    if getattr(args, flag) is not None:
        if args.radio and args.freq:
            return
        message = f"--{flag} needs --radio and --freq; `loopback --free-running` simulates"
        unused.refuse(args, message, flag)
    for name in ("key", "join_timeout", *TRAFFIC_FLAGS):
        if getattr(args, name, None) is not None:
            unused.refuse(args, f"--{name.replace('_', '-')} needs --{flag}", name)
