# SPDX-License-Identifier: GPL-3.0-or-later
"""SDRangel's .sdriq: a header of 32 bytes, then I and Q as integers."""

import struct
import zlib
from dataclasses import replace
from pathlib import PurePath

from ..errors import InputError
from .formats import SampleFormat
from .metadata import MAX_RATE, Metadata
from .source import Dataset, Source

# The rate, the centre, a time, the bits of I or Q, a filler, and the CRC-32 of all those.
_HEADER = struct.Struct("<IQ8xI4xI")
_FORMATS = {
    16: SampleFormat.parse("ci16"),
    24: replace(SampleFormat.parse("ci32"), spare_bits=8),
}


def is_sdriq(head: bytes) -> bool:
    return len(head) >= _HEADER.size and _HEADER.unpack_from(head)[-1] == zlib.crc32(head[:28])


def open_sdriq(source: Source, name: PurePath) -> Dataset:
    head = source.read(_HEADER.size)
    if len(head) < _HEADER.size:
        raise InputError(f"it is truncated: it ends {len(head)} bytes into its SDRangel header")
    if not is_sdriq(head):
        raise InputError(
            "its SDRangel header fails its CRC: it is damaged, or from an early SDRangel;"
            " to read it as raw samples, give --format ci16, or ci32 for 24 bits"
        )
    rate, frequency, bits, _ = _HEADER.unpack(head)
    if bits not in _FORMATS:
        raise InputError(f"its samples have {bits} bits; SDRangel's have 16 or 24")
    centre = float(frequency) if 0 < frequency <= MAX_RATE else None
    described = Metadata(stored=_FORMATS[bits], rate=float(rate) or None, frequency=centre)
    return Dataset(source, described)
