# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of Python arguments. Their errors name the value and what is allowed."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .pofdma_python import dsp

MAX_ANTENNAS = 8
MAX_SEED = 2**64 - 1

_NUMBER = int, float, np.integer, np.floating


def whole(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int. Raises ValueError unless it is a whole number in the range."""
    if not (isinstance(value, _NUMBER) and low <= value <= high and value % 1 == 0):
        raise ValueError(f"{name} is {value!r}; it must be a whole number from {low} to {high}")
    return math.floor(value)


def real(name: str, value: Any, low: float, high: float) -> float:
    """`value` as a float. Raises ValueError unless it is in the range."""
    if not (isinstance(value, _NUMBER) and low <= value <= high):
        raise ValueError(f"{name} is {value!r}; it must be from {low:g} to {high:g}")
    return float(value) + 0.0  # -0.0 would give a study's point another key


def are_users(value: Any, count: int) -> bool:
    """Whether `value` is a user below `count`, a list of such, or None for all."""
    users = [] if value is None else np.atleast_1d(value).tolist()
    return all(isinstance(user, _NUMBER) and 0 <= user < count and user % 1 == 0 for user in users)


def spelled(value: Any, allowed: Iterable[str]) -> str | None:
    """The allowed name that `value` stands for: "16-QAM" for "16qam", or 0.5 for "1/2"."""
    if isinstance(value, bool) or not isinstance(value, (str, *_NUMBER)):
        return None
    return dsp.find_choice(str(value).encode(errors="replace").decode(), list(allowed))


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """`value` as `allowed` spells it. Raises ValueError unless it is one of them."""
    names = list(allowed)
    if (found := spelled(value, names)) is None:
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(names)}")
    return found


def quantity(value: float, unit: str) -> str:
    """2400000000 and "Hz" give "2.4 GHz"."""
    if unit in ("Hz", "sps"):
        for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
            if scale <= abs(value) < 1e13:
                return f"{value / scale:.10g} {prefix}{unit}"
    return f"{value:.10g} {unit}"


def study_seed(seed: Any) -> int:
    return whole("seed", seed, 0, 2**63)


def confidence_level(confidence: Any) -> float:
    return real("confidence", confidence, 0.5, 0.999999)
