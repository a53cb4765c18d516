# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the key that a control channel needs on any address but loopback."""

import argparse
from pathlib import Path

from ..control import keys
from . import options
from .outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the new key file")
    options.add_force(parser)


def run(args: argparse.Namespace) -> Outcome:
    keys.write_new(args.out, overwrite=args.force)
    return Outcome(
        f"Wrote {args.out}. Copy it privately to each host, and name it there with --key.",
        {"key": str(args.out)},
    )
