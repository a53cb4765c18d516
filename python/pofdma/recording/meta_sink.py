# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio's File Meta Sink writes: segments of samples, each with a header.

A header is a serialised PMT dictionary of fixed size, then one of extras. The headers lie between
the segments, or are detached into a file of their own. The few numbers needed are found by their
keys, since pmt.deserialize_str trusts every length and depth that a damaged file states.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from ..errors import InputError
from .formats import SampleFormat
from .metadata import MAX_BYTES, MAX_RATE, Metadata
from .source import Dataset, Source

HEADER_SUFFIX = ".hdr"
HEADER_BYTES = 149

_KEYS = ("version", "rx_rate", "size", "type", "cplx", "strt", "bytes")
# The PMT tags of numbers, and how each is stored.
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_TRUTHS = {b"\x00": 1, b"\x01": 0}
# The kind and bytes of each gr_file_types.
_TYPES = (("i", 1), ("i", 2), ("i", 4), ("i", 4), ("i", 8), ("f", 4), ("f", 8))


@dataclass
class _Header:
    stored: SampleFormat
    # Whether it says that the values are pairs.
    paired: bool
    rate: float | None
    frequency: float | None
    # Zero until the segment is closed.
    n_bytes: int


def _symbol(key: str) -> bytes:
    return b"\x02" + len(key).to_bytes(2, "big") + key.encode()


def _value(dictionary: bytes, key: str) -> float | None:
    rest = dictionary.partition(b"\x07" + _symbol(key))[2][:9]
    if (layout := _NUMBERS.get(rest[:1])) and len(rest) > struct.calcsize(layout):
        return struct.unpack_from(layout, rest, 1)[0]
    return _TRUTHS.get(rest[:1])


def is_header(head: bytes) -> bool:
    """Two keys are proof enough, so that a damaged header is still known for one."""
    return sum(_symbol(key) in head[:HEADER_BYTES] for key in _KEYS) >= 2


def _read_header(source: Source) -> _Header:
    name = f"the File Meta Sink header at byte {source.position:,}"
    fixed = source.read(HEADER_BYTES)
    if len(fixed) < HEADER_BYTES:
        raise InputError(f"{name} is truncated: it has {len(fixed)} of {HEADER_BYTES} bytes")

    def whole(key: str, low: int, high: int) -> int:
        value = _value(fixed, key)
        if value is None:
            raise InputError(f"{name} is damaged: it has no {key!r}")
        if not (isinstance(value, int) and low <= value <= high):
            allowed = f"{low}" if low == high else f"from {low} to {high}"
            raise InputError(f"{name} is damaged: {key!r} is {value}; it must be {allowed}")
        return value

    whole("version", 0, 0)
    kind, width = _TYPES[whole("type", 0, len(_TYPES) - 1)]
    if (item_bytes := whole("size", 1, 2**31)) % width:
        raise InputError(f"{name} is damaged: an item of {item_bytes} bytes holds no whole values")
    n_bytes = whole("bytes", 0, 2**62)
    if n_bytes % item_bytes:
        raise InputError(f"{name} is damaged: {n_bytes:,} bytes are no whole number of items")
    extra_bytes = whole("strt", HEADER_BYTES, MAX_BYTES) - HEADER_BYTES
    if len(extras := source.read(extra_bytes)) < extra_bytes:
        raise InputError(f"{name} is truncated: it has {len(extras)} of {extra_bytes} extra bytes")
    if (rate := _value(fixed, "rx_rate")) is None or not 0 <= rate <= MAX_RATE:
        raise InputError(f"{name} is damaged: 'rx_rate' is {rate}; it must be up to {MAX_RATE:g}")
    frequency = _value(extras, "rx_freq")
    return _Header(
        SampleFormat.of("<", kind, width),
        paired=bool(whole("cplx", 0, 1)) or item_bytes == 2 * width,
        # The block's default rate is 1.
        rate=float(rate) if rate > 1 else None,
        frequency=float(frequency) if frequency and abs(frequency) <= 1e12 else None,
        n_bytes=n_bytes,
    )


def _describe(first: _Header) -> Metadata:
    described = Metadata(stored=first.stored, rate=first.rate, frequency=first.frequency)
    # Interleaved integers are the usual way to store I and Q. Floats have a complex type.
    if not first.paired and first.stored.component.kind == "f":
        described.warnings.append("its items are real; they are read as I and Q in turn")
    return described


def _headers(source: Source, first: _Header, described: Metadata) -> Iterator[_Header]:
    """Yields `first`, then the header at the source's position while there is one."""
    header, n_bytes, changed = first, 0, False
    while True:
        n_bytes += header.n_bytes
        described.promised_samples = n_bytes // first.stored.sample_bytes
        yield header
        if not source.peek(1):
            return
        header = _read_header(source)
        if header.stored != first.stored:
            raise InputError(f"its items change from {first.stored.name} to {header.stored.name}")
        described.tune(described.promised_samples, header.frequency)
        if header.rate != first.rate and not changed:
            changed = True
            described.warnings.append(
                f"its rate changes after {described.promised_samples:,} samples;"
                " the first is used throughout"
            )


def _inline_runs(source: Source, headers: Iterator[_Header]) -> Iterator[float]:
    for header in headers:
        # A flowgraph that was killed never closed its last segment.
        unclosed = header.n_bytes == 0 and not is_header(source.peek(HEADER_BYTES))
        yield math.inf if unclosed else header.n_bytes


def open_inline(source: Source) -> Dataset:
    first = _read_header(source)
    described = _describe(first)
    return Dataset(source, described, _inline_runs(source, _headers(source, first, described)))


def read_detached(source: Source) -> Metadata:
    """The samples need only the first header, so damage to a later one is only noted."""
    first = _read_header(source)
    described = _describe(first)
    try:
        for _ in _headers(source, first, described):
            pass
    except InputError as error:
        described.warnings.append(f"in its {HEADER_SUFFIX} file, {error}")
    return described
