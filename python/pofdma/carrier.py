# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a flowgraph off the air until its user has chosen a frequency."""

import sys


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
