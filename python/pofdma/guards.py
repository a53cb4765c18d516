# SPDX-License-Identifier: GPL-3.0-or-later
"""Guards for the programs that GRC generates."""

import os
import sys
from types import TracebackType


def required_carrier(freq: float, lowest: float = 1e6, highest: float = 8e9) -> int:
    """Returns `freq` in whole Hz. Ends the program with status 2 if it is 0 or out of range."""
    if freq == 0:
        problem = (
            "no frequency was given; pass --freq, or set the Parameter block freq, "
            "to one that you may use"
        )
    elif not lowest <= freq <= highest:
        problem = f"the frequency is {freq:g} Hz; it must be from {lowest:g} to {highest:g} Hz"
    else:
        return round(freq)
    print(f"error: {problem}", file=sys.stderr)
    raise SystemExit(2)


def brief_errors(module_name: str) -> None:
    """Ends a program with one line, not a traceback, on a bad setting or a missing radio.

    Call it with `__name__`. It acts only in a main program, and so not in GRC, which runs a
    flowgraph's imports too.
    """
    if module_name == "__main__":
        sys.excepthook = _report_and_exit


def _report_and_exit(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    if isinstance(error, ValueError | RuntimeError | OSError):
        sys.stderr.write(f"error: {' '.join(str(error).split())}\n")
    else:
        sys.__excepthook__(kind, error, trace)
    sys.stdout.flush()
    # An ordinary exit would hang in the destructor of a Pluto source that never started.
    os._exit(2 if isinstance(error, ValueError) else 1)
