# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the receiver of `pofdma rx` over a recording, and keeps the numbers behind its packets."""

import contextlib
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ... import defaults
from ...checks import real
from ...errors import InputError
from ...link_settings import DEFAULTS, link_from, settings_of, user_set
from ...recording import Recording, open_recording
from ...stages import Stages
from ..intake import Intake
from ..reception import Reception
from .storage import description, widest
from .table import (
    SLOT_COLUMNS,
    Columns,
    Fields,
    Packet,
    Packets,
    as_rows,
    batches,
    columns_of,
    stacked,
)

Users = int | str | Iterable[int] | None

_NONE = np.zeros(0, np.complex64)
_NO_SLOTS = {
    "slots": 0,
    "slot_symbols": (),
    "symbols": _NONE,
    "sent": _NONE,
    "channel": _NONE[:, None],
}


def measured(intake: Intake) -> list[Fields]:
    """The packets since the last call, in the samples and at the level of the input."""
    packets = []
    block: dict[str, Any] = {}
    for packet in intake.reception.take_kept():
        # Packets that share their slots come together, and the first has the symbols.
        block = _measure(kept, intake) if (kept := packet.kept) else block | _NO_SLOTS
        data, ok = packet.data, packet.ok
        packets.append(
            {
                "user": packet.user,
                "seq": packet.seq if ok else -1,
                "ok": ok,
                "last": ok and packet.last,
                "modulation": packet.modulation,
                "code_rate": packet.code_rate,
                "fec": packet.fec,
                "width": packet.width,
                "variant": packet.scheme,
                "n_bytes": len(data),
                "data": data,
                **block,
            }
        )
    return packets


def _measure(kept: dict[str, Any], intake: Intake) -> dict[str, Any]:
    kept["sample"] = intake.input_sample(kept.pop("start"))
    kept["channel"] = as_rows(intake.at_input_level(kept["channel"]), kept.pop("slot_gains"))
    kept["slot_symbols"] = tuple(kept["slot_symbols"])
    kept["evm_db"] = 20 * math.log10(kept["evm"]) if kept["evm"] else -math.inf
    return kept


@contextlib.contextmanager
def _opened(
    path: str | os.PathLike[str],
    users: Users,
    *,
    format: str | None = None,
    link: Any = None,
    rate: float | None = None,
    freq: float | None = None,
    separation: str = defaults.SEPARATION,
    stages: Stages = None,
    **settings: Any,
) -> Iterator[tuple[Recording, Intake]]:
    for name in settings.keys() - DEFAULTS.keys():
        known = ", ".join(("format", "link", "rate", "freq", "separation", "stages", *DEFAULTS))
        raise TypeError(f"there is no argument {name!r}; the receiver takes {known}")
    rate = None if rate is None else real("rate", rate, 1, 1e12)
    freq = None if freq is None else real("freq", freq, 1, 1e12)
    with open_recording(path, format) as recording:
        stated = recording.link if link is None else settings_of(link)
        link = link_from(settings, stated) if link is None else link_from(stated | settings)
        picked = (
            None
            if users is None or (isinstance(users, str) and users == "all")
            else user_set("users", users, link.n_users)
        )
        reception = Reception(
            link,
            separation=separation,
            users=picked,
            keep_symbols=True,
            antennas=recording.antennas,
            stages=stages,
        )
        yield recording, Intake(reception, rate, recording, freq)


def _receive(recording: Recording, intake: Intake, stacklevel: int) -> Iterator[Packet]:
    reception = intake.reception
    for samples in recording.antenna_chunks():
        for piece in intake.push(samples):
            reception.push(piece)
            yield from (Packet(**fields) for fields in measured(intake))
    for piece in intake.flush():
        reception.push(piece)
    reception.finish()
    yield from (Packet(**fields) for fields in measured(intake))

    notes = recording.warnings
    if not reception.decoding:
        notes.append(f"{recording.name}: no packet was decoded: {intake.silence()[0]}")
    else:
        notes += [f"{recording.name}: {note}" for note in reception.absences() + intake.losses()]
    for note in notes:
        warnings.warn(note, stacklevel=stacklevel)


def iter_packets(
    path: str | os.PathLike[str], users: Users = None, **receiver: Any
) -> Iterator[Packet]:
    """Yields a recording's packets one by one, in memory that does not grow with its length.

    The arguments are those of `read_packets`, but for `max_bytes`.

    Example:
        worst = max(packet.evm for packet in pofdma.iter_packets("long.sigmf-meta"))
    """
    with _opened(path, users, **receiver) as (recording, intake):
        yield from _receive(recording, intake, stacklevel=3)


def read_packets(
    path: str | os.PathLike[str], users: Users = None, *, max_bytes: float = 2e9, **receiver: Any
) -> Packets:
    """Decodes a recording, and returns each packet's equalised symbols, EVM and channel.

    It reads what `pofdma rx --in` does, and finds the link's rate and place in the same way.
    Packets that fail their CRC are there too, with `ok` false. A damaged recording, or one in
    which nothing is decoded, gives a warning that names the cause.

    Args:
        path: any recording that `pofdma rx` reads.
        users: a user, a list of them, or a set like "0-3,7". By default, all.
        max_bytes: raise ValueError once the result is larger than this.
        format: of raw samples: "cf32", "ci16", "ci8" or "cu8".
        link: a `pofdma.link`. By default it is the recording's own, or else the default link.
        scheme, fft_len, n_users, cp_len, oversample, rolloff, pulse, layers, cell_id, cancel_cells,
            access, repeats, precoder, points: each changes that link.
        rate, freq: the link's sample rate and carrier in Hz, where the search needs help.
        separation: "joint" or "fft", as in the receiver.
        stages: your own steps in it, like {"estimate": f}.

    Returns:
        `Packets`, whose attributes are NumPy arrays. `Packet` says what each one means.

    Example:
        from gnuradio import pofdma
        packets = pofdma.read_packets("x.sigmf-meta", users=[3, 7])
        print(packets.user, packets.seq, packets.evm_db, packets[0].symbols)
    """
    parts: list[Columns] = []
    lengths = dict.fromkeys(SLOT_COLUMNS, 0)
    size = rows = 0
    max_bytes = real("max_bytes", max_bytes, 1, math.inf)
    with _opened(path, users, **receiver) as (recording, intake):
        for batch in batches(_receive(recording, intake, stacklevel=4)):
            size += sum(values.nbytes for name, values in batch.items() if name not in lengths)
            rows += len(batch["sent"])
            lengths = {name: max(length, batch[name].shape[1]) for name, length in lengths.items()}
            if size + rows * sum(lengths.values()) * _NONE.itemsize > max_bytes:
                raise InputError(
                    f"the packets of {recording.name} take more than max_bytes, {max_bytes:g};"
                    " raise it, pick fewer users, or take them one by one with iter_packets()"
                )
            parts.append(batch)
    parts = parts or [columns_of([])]
    columns = {name: stacked([part.pop(name) for part in parts]) for name in [*parts[0]]}
    described = description(intake.reception.link, intake.tuning, widest({}, columns))
    return Packets(**{**described, **columns})
