# SPDX-License-Identifier: GPL-3.0-or-later
"""Says which flags do nothing in this run. Most are no error, so that scripts may pass them."""

import argparse
from collections.abc import Mapping

from ...errors import InputError
from ..outcome import say


def refuse(args: argparse.Namespace, message: str, *names: str) -> None:
    """For values that cannot be used in this run. It raises InputError if they were all typed.

    A file of settings serves many runs, so the first of `names` that came from one is left out.
    """
    for name in names:
        if name in args.stored:
            file, default = args.stored.pop(name)
            setattr(args, name, default)
            return say(f"pofdma: {file}: a key is left out, since {message}")
    raise InputError(message)


def warn(args: argparse.Namespace, unused: Mapping[str, object]) -> None:
    """`unused` maps cases such as "--force without --out" to whether they hold."""
    shaping = {
        "--rolloff with --oversample 1": args.rolloff is not None and args.oversample == 1,
        "--rolloff with --pulse gmsk": args.rolloff is not None and args.pulse == "gmsk",
    }
    for case, holds in {**unused, **shaping}.items():
        if holds:
            flag, circumstance = case.split(" ", 1)
            say(f"pofdma: {flag} has no effect {circumstance}")
