# SPDX-License-Identifier: GPL-3.0-or-later
"""One packet's numbers, and many packets' as columns."""

import dataclasses
import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

# Columns with an entry for each packet, and those with a row for each slot.
PACKET_COLUMNS = {
    "user": "<i4",
    "seq": "<i8",
    "sample": "<i8",
    "ok": "?",
    "last": "?",
    "modulation": "<U8",
    "code_rate": "<U4",
    "fec": "<U4",
    "variant": "<U11",
    "width": "<i4",
    "evm": "<f8",
    "evm_db": "<f8",
    "snr_db": "<f8",
    "cfo": "<f8",
    "delay": "<f8",
    "slots": "<i4",
    "n_bytes": "<i4",
}
SLOT_COLUMNS = ("symbols", "sent", "channel")
COLUMNS = (*PACKET_COLUMNS, *SLOT_COLUMNS, "data")
_BATCH_BYTES = 1 << 21
# About what a packet without symbols takes in Python.
_PACKET_BYTES = 1000

Columns = dict[str, NDArray[Any]]
# A Packet's, by name.
Fields = dict[str, Any]


@dataclasses.dataclass(frozen=True, eq=False)
class Packet:
    """One received packet, and what was measured in all of its slots.

    Attributes:
        user: who sent it.
        seq: its number in that user's stream, or -1 if the CRC fails.
        sample: where its first slot starts, in samples of the recording.
        ok: whether its CRC holds.
        last: whether it ends its stream.
        modulation, code_rate, fec: from its header.
        variant: the scheme whose precoder it has, which with LDPC need not be the link's.
        width: how many combs the user had in its last slot.
        evm: the error vector magnitude: the RMS of `symbols - sent` over that of `sent`.
        evm_db: 20 log10 of that.
        snr_db: Es/N0 on one subcarrier, from the pilots; the mean over the slots.
        cfo, delay: the mean offset in subcarriers, and delay in samples before oversampling.
        slots: how many it takes. Where packets share their slots, the first has them and their
            symbols; the others have 0, and repeat its measurements.
        n_bytes, data: its payload, which has errors unless `ok`.
        symbols: the equalised data symbols of each slot in turn, without header and pilots.
        sent: the symbols that were sent, rebuilt from the payload. Unless `ok`, they are the
            constellation's nearest points instead, and `evm` is then lower than the true one.
        channel: the gains of the user's subcarriers, with a row for each slot.
    """

    user: int
    seq: int
    sample: int
    ok: bool
    last: bool
    modulation: str
    code_rate: str
    fec: str
    variant: str
    width: int
    evm: float
    evm_db: float
    snr_db: float
    cfo: float
    delay: float
    slots: int
    n_bytes: int
    data: bytes = dataclasses.field(repr=False)
    symbols: NDArray[np.complex64] = dataclasses.field(repr=False)
    sent: NDArray[np.complex64] = dataclasses.field(repr=False)
    channel: NDArray[np.complex64] = dataclasses.field(repr=False)
    # How many of the symbols each slot has.
    slot_symbols: tuple[int, ...] = dataclasses.field(repr=False)


def stacked(parts: Sequence[NDArray[Any]], length: int = 0) -> NDArray[Any]:
    """The parts, one after the other. Rows shorter than the longest, or `length`, end in NaN."""
    if parts[0].ndim == 1:
        return np.concatenate(parts)
    length = max(length, *(part.shape[1] for part in parts))
    if all(part.shape[1] == length for part in parts):
        return np.concatenate(parts)
    rows, first = np.empty((sum(map(len, parts)), length), np.complex64), 0
    for part in parts:
        own = rows[first : first + len(part)]
        own[:, : part.shape[1]], own[:, part.shape[1] :] = part, np.nan
        first += len(part)
    return rows


def as_rows(values: NDArray[np.complex64], lengths: Sequence[int]) -> NDArray[np.complex64]:
    if len(set(lengths)) <= 1:
        return values.reshape(len(lengths), max(lengths, default=0))
    return stacked([row[None] for row in np.split(values, np.cumsum(lengths)[:-1])])


def packet_columns(packets: Sequence[Fields]) -> Columns:
    """Those with an entry for each packet, and `data`."""
    columns = {
        name: np.array([*map(operator.itemgetter(name), packets)], kind)
        for name, kind in PACKET_COLUMNS.items()
    }
    return columns | {"data": np.frombuffer(b"".join(p["data"] for p in packets), np.uint8)}


def columns_of(packets: Sequence[Packet]) -> Columns:
    columns = packet_columns([*map(vars, packets)])
    lengths = [length for packet in packets for length in packet.slot_symbols]
    for name in SLOT_COLUMNS:
        parts = [getattr(packet, name) for packet in packets if packet.slots]
        rows = stacked(parts) if parts else np.zeros((0, 0), np.complex64)
        columns[name] = as_rows(rows, lengths) if rows.ndim == 1 else rows
    return columns


def batches(packets: Iterable[Packet]) -> Iterator[Columns]:
    """Columns of a few megabytes each, which take far less room than their packets."""
    batch: list[Packet] = []
    size = 0
    for packet in packets:
        if size > _BATCH_BYTES:
            yield columns_of(batch)
            batch, size = [], 0
        batch.append(packet)
        size += max(packet.symbols.nbytes, _PACKET_BYTES)
    if batch:
        yield columns_of(batch)


def _runs(starts: NDArray[Any], lengths: NDArray[Any]) -> NDArray[Any]:
    """The indices of all these runs in turn."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Packets:
    """Packets as NumPy columns, in the order in which they ended.

    Each attribute of `Packet` is an array here. `symbols`, `sent` and `channel` have a row for
    each slot, and `packet_of_row` says whose it is. `data` holds all payloads end to end. The
    others have an entry for each packet. Where users differ in width or coding, the shorter rows
    end in NaN.

    An index gives a `Packet`, and a mask, slice or list of indices gives `Packets`:

        packets[0].symbols
        packets[(packets.user == 3) & packets.ok].evm_db.mean()

    Attributes:
        bins: row u has the FFT bins of user u's subcarriers at its greatest width, in the order
            of `channel`. Shorter rows end in -1.
            With random access a row is a comb, which `link.place(user, seq)` gives.
        settings: the link's, such as scheme and n_users, and the tuning's capture_rate,
            link_rate and shift_hz.
    """

    user: NDArray[np.int32]
    seq: NDArray[np.int64]
    sample: NDArray[np.int64]
    ok: NDArray[np.bool_]
    last: NDArray[np.bool_]
    modulation: NDArray[np.str_]
    code_rate: NDArray[np.str_]
    fec: NDArray[np.str_]
    variant: NDArray[np.str_]
    width: NDArray[np.int32]
    evm: NDArray[np.float64]
    evm_db: NDArray[np.float64]
    snr_db: NDArray[np.float64]
    cfo: NDArray[np.float64]
    delay: NDArray[np.float64]
    slots: NDArray[np.int32]
    n_bytes: NDArray[np.int32]
    data: NDArray[np.uint8]
    symbols: NDArray[np.complex64]
    sent: NDArray[np.complex64]
    channel: NDArray[np.complex64]
    bins: NDArray[np.int32]
    settings: dict[str, Any]

    @property
    def packet_of_row(self) -> NDArray[np.int64]:
        """For each row of `symbols`, `sent` and `channel`, the index of its packet."""
        return np.repeat(np.arange(len(self)), self.slots)

    @functools.cached_property
    def _starts(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each packet's first row, and its first byte."""
        return np.cumsum(self.slots) - self.slots, np.cumsum(self.n_bytes) - self.n_bytes

    def __len__(self) -> int:
        return len(self.user)

    def __iter__(self) -> Iterator[Packet]:
        return map(self._packet, range(len(self)))

    def _packet(self, index: int) -> Packet:
        values = {name: getattr(self, name)[index].item() for name in PACKET_COLUMNS}
        row, byte = (starts[index] for starts in self._starts)
        rows = slice(row, row + values["slots"])
        filled, channel = ~np.isnan(self.sent[rows]), self.channel[rows]
        return Packet(
            **values,
            data=self.data[byte : byte + values["n_bytes"]].tobytes(),
            symbols=self.symbols[rows][filled],
            sent=self.sent[rows][filled],
            channel=channel[:, ~np.isnan(channel).all(axis=0)],
            slot_symbols=tuple(filled.sum(axis=1).tolist()),
        )

    @overload
    def __getitem__(self, which: int) -> Packet: ...

    @overload
    def __getitem__(self, which: slice | Sequence[int] | NDArray[Any]) -> "Packets": ...

    def __getitem__(self, which: Any) -> "Packet | Packets":
        if isinstance(which, int | np.integer):
            return self._packet(operator.index(which))
        if isinstance(which, str):
            raise TypeError(f"a column is an attribute: packets.{which}")
        first_rows, first_bytes = self._starts
        chosen = {name: getattr(self, name)[which] for name in PACKET_COLUMNS}
        rows = _runs(first_rows[which], chosen["slots"])
        chosen |= {name: getattr(self, name)[rows] for name in SLOT_COLUMNS}
        chosen["data"] = self.data[_runs(first_bytes[which], chosen["n_bytes"])]
        return dataclasses.replace(self, **chosen)

    def __repr__(self) -> str:
        users, failed = np.unique(self.user).tolist(), np.count_nonzero(~self.ok)
        return f"<Packets: {len(self)} from users {users}, of which {failed} failed>"
