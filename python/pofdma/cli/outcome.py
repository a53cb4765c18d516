# SPDX-License-Identifier: GPL-3.0-or-later
"""What a subcommand prints on standard output."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TextIO

from ..output import to_json


@dataclass
class Outcome:
    """A subcommand's result, for people (`text`) and for programs (`data`)."""

    text: str
    data: Mapping[str, Any]
    status: int = 0
    # These go to standard error in either form.
    warnings: Sequence[str] = ()

    def write(self, stream: TextIO, *, as_json: bool) -> None:
        print(to_json(self.data) if as_json else self.text, file=stream, flush=True)
        for warning in self.warnings:
            print(f"pofdma: {warning}", file=sys.stderr)


def say(text: str) -> None:
    """Prints on standard error, whose loss must not end a run."""
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr)


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Right-aligned columns."""
    lines = [[str(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def folded_table(headings: Sequence[str], rows: Sequence[Sequence[object]], width: int) -> str:
    """A table whose later rows continue to the right, as far as `width` allows."""
    gutter, shortest = "  |  ", 8
    head, *body = table(headings, rows).splitlines()
    parts = max(min((width + len(gutter)) // len(head + gutter), len(body) // shortest), 1)
    height = math.ceil(len(body) / parts)
    lines = [gutter.join(body[row::height]) for row in range(height)]
    return "\n".join([gutter.join([head] * (len(body[::height]) if body else 1)), *lines])


def prepare_streams() -> None:
    """Points closed output streams at /dev/null, before a file of ours can take their number."""
    for number, name in ((1, "stdout"), (2, "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_WRONLY), number)
            setattr(sys, name, os.fdopen(number, "w"))
        getattr(sys, name).reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def reserved_stdout() -> Iterator[TextIO]:
    """Yields the real standard output, and sends whatever else writes there to standard error.

    GNU Radio and the radio drivers log to standard output, which would corrupt JSON.
    """
    sys.stdout.flush()
    with open(os.dup(1), "w", errors="backslashreplace") as reserved:
        os.dup2(2, 1)
        yield reserved
