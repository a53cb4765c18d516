# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers with an SI prefix and a unit, such as 2.5M, 915MHz and "100 ms"."""

import decimal
import re
from argparse import ArgumentTypeError
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

# Decimal, so that 2.4G is the same number as 2.4e9. What overflows becomes infinite.
_EXACT = decimal.Context(prec=60, traps=[])
_POWERS = {"p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "m": -3, "": 0}
_POWERS |= {"k": 3, "K": 3, "M": 6, "G": 9, "g": 9, "T": 12}
_PREFIXES = {prefix: Decimal(10) ** power for prefix, power in _POWERS.items()}
_PREFIXES |= {"Ki": Decimal(1 << 10), "Mi": Decimal(1 << 20), "Gi": Decimal(1 << 30)}
_DIGITS = r"\d+(?:_\d+)*"
_QUANTITY = re.compile(
    rf"([-+]?(?:(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:e[-+]?\d+)?|inf(?:inity)?))"
    r"\s*((?:[^\W\d_]|%)[^\d]*)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Unit:
    """`others` maps further spellings to their size in this unit."""

    name: str
    others: Mapping[str, float] = field(default_factory=dict)
    # Of m and M, the one that can only be a slip for the other.
    slip: str = ""

    def size_of(self, symbol: str) -> Decimal | None:
        """Any case will do, except that a b is a bit and a B a byte."""
        for spelling, size in {"": 1, self.name: 1, **self.others}.items():
            if symbol == spelling or symbol.lower() == spelling.lower() != "b":
                return Decimal(str(size))
        return None


def count(thing: str, *others: str) -> Unit:
    return Unit(f"{thing}s", dict.fromkeys((thing, *others), 1))


NONE = Unit("")
SHARE = Unit("", {"%": 0.01})
FACTOR = Unit("", {"x": 1})
HZ = Unit("Hz", slip="m")
# Only a Doppler shift is ever small enough for millihertz.
SLOW_HZ = Unit("Hz")
RATE = Unit("sps", dict.fromkeys(("Hz", "S/s", "Sa/s", "samples/s"), 1), slip="m")
SECONDS = Unit("s", {"sec": 1, "second": 1, "seconds": 1, "min": 60, "h": 3600}, slip="M")
NANOSECONDS = Unit("ns", {"s": 1e9, "n": 1, "u": 1e3, "\u00b5": 1e3, "m": 1e6}, slip="M")
DB = Unit("dB")
DBC = Unit("dB", {"dBc": 1})
DBC_PER_HZ = Unit("dBc/Hz", {"dB": 1, "dBc": 1})
DEGREES = Unit("deg", {"degree": 1, "degrees": 1})
PPM = Unit("ppm", {"ppb": 1e-3})
PPM_PER_S = Unit("ppm/s", {"ppb/s": 1e-3})
BYTES = count("byte", "B")
BITS = count("bit", "b")
SAMPLES = count("sample", "Sa")
SUBCARRIERS = count("subcarrier")


def _scale(text: str, suffix: str, unit: Unit) -> Decimal:
    for prefix in sorted(_PREFIXES, key=len):
        size = unit.size_of(suffix[len(prefix) :].lstrip())
        if size is None or not suffix.startswith(prefix):
            continue
        if unit.slip and unit.slip in (prefix, suffix):
            meant = text.replace(suffix, unit.slip.swapcase() + suffix[1:])
            raise ArgumentTypeError(f"in {text!r}, m is milli and M is mega; write {meant!r}")
        return _PREFIXES[prefix] * size
    allowed = f"it must be in {unit.name}" if unit.name else "it takes only a prefix such as k or M"
    raise ArgumentTypeError(f"{text!r} has the unit {suffix!r}; {allowed}")


def exact(text: str, unit: Unit) -> Decimal | None:
    """None if it is no number. Raises ArgumentTypeError for a wrong unit."""
    match = _QUANTITY.fullmatch(text.strip().replace("\u2212", "-"))
    if not match:
        return None
    digits = _EXACT.create_decimal(match[1].replace("_", ""))
    value = _EXACT.multiply(digits, _scale(text, match[2] or "", unit))
    return None if value.is_nan() else value


@dataclass(frozen=True, eq=False)
class Number:
    """An argparse type for numbers from `low` to `high`."""

    low: float
    high: float
    unit: Unit
    whole: bool

    def __call__(self, text: str) -> Any:
        if self.whole:
            value = exact(text, replace(self.unit, slip="m"))
            if value is not None and self.low <= value <= self.high and value == int(value):
                return int(value)
            allowed = f"a whole number from {self.low} to {self.high}"
        else:
            value = exact(text, self.unit)
            if value is not None and self.low <= float(value) <= self.high:
                return float(value)
            allowed = f"a number from {self.low:g} to {self.high:g}"
        raise ArgumentTypeError(f"{text!r} is not {allowed} {self.unit.name}".rstrip())


def integer(low: int, high: int, unit: Unit = NONE) -> Number:
    return Number(low, high, unit, whole=True)


def real(low: float, high: float, unit: Unit = NONE) -> Number:
    return Number(low, high, unit, whole=False)
