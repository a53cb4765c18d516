# SPDX-License-Identifier: GPL-3.0-or-later
"""`--stage`, which puts a Python function in the place of one of the receiver's steps."""

import argparse
from typing import Any

from ...errors import InputError
from ...stages import BUILTIN, NAMES

_FORM = "NAME=FILE.py:FUNCTION"


def _pair(text: str) -> tuple[str, str]:
    name, _, source = text.partition("=")
    if name.lower() not in NAMES or not (":" in source or source == BUILTIN):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not {_FORM} or NAME={BUILTIN}, with a NAME of {', '.join(NAMES)}"
        )
    return name.lower(), source


def add_argument(group: Any, more: str = "") -> None:
    text = f"a Python function as the receiver's stage NAME, one of {', '.join(NAMES)}{more}"
    group.add_argument("--stage", type=_pair, action="append", metavar=_FORM, help=text)


def one_each(args: argparse.Namespace) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, source in args.stage or ():
        if found.setdefault(name, source) != source:
            raise InputError(
                f"--stage gives {name} twice, as {found[name]} and {source}; a run takes one,"
                " and pofdma loss compares several"
            )
    return found
