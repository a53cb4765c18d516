# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the key that a control channel needs on any address but loopback, as two files: one for
the base station and one for its users."""

import argparse

from ..control import keys
from .flags import common
from .outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=common.output_path,
        required=True,
        metavar="FILE",
        help="the base station's file; cell.key brings cell.user.key for the users",
    )
    common.add_force(parser)


def run(args: argparse.Namespace) -> Outcome:
    user_key = keys.write_new(args.out, overwrite=args.force)
    return Outcome(
        f"Wrote {args.out} for the base station alone, and {user_key} for its users.\n"
        "Copy each privately to where it is needed, and name it there with --key.",
        {"key": str(args.out), "user_key": str(user_key)},
    )
