# SPDX-License-Identifier: GPL-3.0-or-later
"""What a file's name says of its samples, as gqrx, rtl_433, URH, SDR++ and others write it."""

import re
from decimal import Decimal
from pathlib import PurePath

from .metadata import MAX_RATE, Metadata

# URH counts the bits of I and Q together.
_SUFFIXES = {
    "cf32": "cf32 fc32 cfile complex",
    "cf64": "cf64 fc64",
    "ci32": "ci32 cs32",
    "ci16": "ci16 cs16 sc16 complex32s",
    "cu16": "cu16 complex32u",
    "ci8": "ci8 cs8 sc8 complex16s",
    "cu8": "cu8 complex16u",
}
_DATATYPES = {f".{suffix}": name for name, line in _SUFFIXES.items() for suffix in line.split()}
_POWERS = {"": 0, "k": 3, "m": 6, "g": 9}

_NUMBER = r"\d{1,12}(?:\.\d+)?"
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,12})_fc(?![a-z]).*\.raw$")
# The centre, the rate and perhaps the bandwidth, with _ for the decimal point.
_URH_NUMBER = r"(\d{1,3}(?:_\d{1,3})?)([kmg])"
_URH = re.compile(rf"[- ]{_URH_NUMBER}hz[- ]{_URH_NUMBER}sps")
# Only as a pair do rtl_433's bare M and k mean the centre and the rate.
_RTL_433 = re.compile(rf"(?:^g\d+_)?({_NUMBER})m_({_NUMBER})(?:([km]?)sps|(k)(?![a-z]))")
_WIDTH_LABEL = re.compile(r"(?<![a-z])(bw|bandwidth|span|fs|sr|rate)[-_= ]?$")


def _value(digits: str, prefix: str = "") -> float | None:
    value = round(Decimal(digits.replace("_", ".")).scaleb(_POWERS[prefix]))
    return float(value) if 0 < value <= MAX_RATE else None


def _may_be_a_tail(before: str, digits: str, prefix: str) -> bool:
    """Whether a number may have begun earlier, as in 433_920MHz, 433p92MHz, 1,090MHz or 9e8Hz."""
    fits_a_fraction = "." not in digits and len(digits) <= max(_POWERS[prefix], 3)
    parted = fits_a_fraction and re.search(r"(?<!\d)\d{1,4}[-_' a-z]$", before)
    return bool(parted or re.search(r"(\d[.,]|\de\+?)$", before))


def _quantity(name: str, unit: str) -> float | None:
    """None unless the name has one such value, and that is clear."""
    values = set()
    for match in re.finditer(rf"(?<!\d)({_NUMBER}) ?([kmg]?){unit}", name, re.ASCII):
        before, digits, prefix = name[: match.start()], match[1], match[2]
        if unit != "hz" or not _WIDTH_LABEL.search(before):
            values.add(None if _may_be_a_tail(before, digits, prefix) else _value(digits, prefix))
    return values.pop() if len(values) == 1 else None


def describe(path: PurePath) -> Metadata:
    name = path.name.lower()
    if match := _GQRX.search(name):
        return Metadata("cf32", frequency=_value(match[1]), rate=_value(match[2]))
    datatype = _DATATYPES.get(path.suffix.lower())
    if match := _URH.search(name):
        frequency, rate = _value(*match.group(1, 2)), _value(*match.group(3, 4))
    else:
        name = _RTL_433.sub(r"\1mhz_\2\3\4sps", name)
        frequency, rate = _quantity(name, "hz"), _quantity(name, "sps")
    return Metadata(datatype, frequency=frequency, rate=rate)
